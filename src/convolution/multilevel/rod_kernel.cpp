// A rod is a long grid with few cells in each plane. It has too few frequencies across it to share
// among the ranks. So its planes are treated as the blocks of a matrix on one level, whose vectors
// have the same layout.
#include <array>
#include <map>

#include "convolution/multilevel/kernels.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// The indices of a cell in levels 1 and 2, where a missing level has side 1.
struct Plane {
  Index rows, columns;

  explicit Plane(const Shape& shape)
      : rows(shape.sides[1]), columns(shape.levels() == 3 ? shape.sides[2] : 1) {}
  Index cells() const { return rows * columns; }
  std::array<Index, 2> lag(Index j, Index k) const {
    return {j / columns - k / columns, j % columns - k % columns};
  }
  bool reaches(std::array<Index, 2> lag) const {
    return std::abs(lag[0]) < rows && std::abs(lag[1]) < columns;
  }
};

// An entry may get several parts of one parity, which the one-level kernel adds up.
Coefficients with_planes_as_blocks(const Coefficients& a) {
  const Plane plane(a.shape), lags(a.lags);
  const Index P = a.shape.block;
  Coefficients rod{{{a.shape.sides[0]}, a.shape.plane()}, {{a.lags.sides[0]}}, {}, {}};
  rod.layout = slab_layout(a.layout.comm(), rod.lags);
  std::map<std::pair<const LocalVector*, Index>, std::shared_ptr<LocalVector>> lines;
  for (const Coefficients::Part& part : a.parts) {
    for (Index pair = 0; pair < plane.cells() * plane.cells(); ++pair) {
      const Index j = pair / plane.cells(), k = pair % plane.cells();
      const auto lag = plane.lag(j, k);
      double factor = lags.reaches(lag) ? part.factor : 0;
      for (unsigned l = 0; l < 2; ++l) {
        if (part.odd >> (l + 1) & 1U) factor *= lag[l] > 0 ? 1 : lag[l] < 0 ? -1 : 0;
      }
      if (factor == 0) continue;
      const Index start = std::abs(lag[0]) * lags.columns + std::abs(lag[1]);
      std::shared_ptr<LocalVector>& line = lines[{part.values.get(), start}];
      if (!line) {
        line = std::make_shared<LocalVector>(rod.layout.local_size(), part.values->real);
        for (Index i = 0; i < line->size; ++i)
          line->set(i, (*part.values)[start + i * lags.cells()]);
      }
      rod.parts.push_back({j * P + part.p, k * P + part.q, part.odd & 1U, line, factor});
    }
  }
  return rod;
}

class RodKernel : public Kernel {
 public:
  RodKernel(const Coefficients& a, int sharing)
      : plane_(a.shape),
        lags_(a.lags),
        block_(a.shape.block),
        rod_(make_one_level_kernel(with_planes_as_blocks(a), false, sharing)) {}

  std::string description() const override { return "planes as blocks, " + rod_->description(); }
  Index own_size() const override { return rod_->own_size(); }
  void apply(Span x, Span y, const Update& update) override { rod_->apply(x, y, update); }
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override;

 private:
  Plane plane_, lags_;
  Index block_;
  std::unique_ptr<Kernel> rod_;
};

// Each of the rod's large blocks is a Toeplitz matrix on a plane. This visits its symbol at the
// roots of z^(N + K - 1) = -1 in each level.
void RodKernel::visit_spectrum(const std::function<void(Span blocks)>& visit) {
  const Index P = block_, order = plane_.cells() * P;
  const Index m1 = plane_.rows + lags_.rows - 1, m2 = plane_.columns + lags_.columns - 1;
  std::map<std::array<Index, 2>, Index> places;  // of one block with each lag
  for (Index j = 0; j < plane_.cells(); ++j) {
    for (Index k = 0; k < plane_.cells(); ++k) {
      if (lags_.reaches(plane_.lag(j, k))) places[plane_.lag(j, k)] = (j * order + k) * P;
    }
  }
  std::vector<std::vector<std::pair<Index, Complex>>> sums(m1 * m2);
  for (Index t = 0; t < m1 * m2; ++t) {
    for (const auto& [lag, place] : places) {
      sums[t].emplace_back(place, unit_root(lag[0] * (t / m2 * 2 + 1), 2 * m1) *
                                      unit_root(lag[1] * (t % m2 * 2 + 1), 2 * m2));
    }
  }
  std::vector<Complex> blocks;
  rod_->visit_spectrum([&](Span large) {
    blocks.clear();
    for (Index first = 0; first < large.size; first += order * order) {
      for (const auto& terms : sums) {
        for (Index entry = 0; entry < P * P; ++entry) {
          const Index start = first + entry / P * order + entry % P;
          Complex sum = 0;
          for (const auto& [place, weight] : terms) sum += weight * large[start + place];
          blocks.push_back(sum);
        }
      }
    }
    visit(span_of(blocks.data(), static_cast<Index>(blocks.size())));
  });
}

}  // namespace

std::unique_ptr<Kernel> make_rod_kernel(const Coefficients& a, int sharing) {
  return std::make_unique<RodKernel>(a, sharing);
}

}  // namespace toepfun
