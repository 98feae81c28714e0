#include "corners/passes.hpp"

#include "convolution/simd.hpp"
#include "core/parallel.hpp"
#include "corners/partition.hpp"

namespace toepfun {
namespace {

// The prefetch distance, in cells.
constexpr Index lead = 24;

// use(d, q_d(s)) for each d.
template <class Use>
void for_each_term(const Polynomials& family, const Lanes& s, Use use) {
  Lanes before{1, 1, 1, 1}, q = s;
  use(0, before);
#pragma GCC unroll 18
  for (int d = 1; d < panel_terms; ++d) {
    use(d, q);
    const Lanes next = s * q - family.beta[d] * before;
    before = q;
    q = next;
  }
}

void add_term(Quad& sum, const Complex& c, const Lanes& q) {
  sum.re += c.real() * q;
  sum.im += c.imag() * q;
}

using Four = std::array<double, 4>;

double total(const double* lanes) { return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]); }

}  // namespace

PanelPasses::PanelPasses(const IndexMap& indices, std::vector<FrequencyPanel> panels,
                         std::vector<Polynomials> families)
    : indices_(&indices), panels_(std::move(panels)), families_(std::move(families)) {
  for (const Index first : indices.cells) {
    const std::size_t p = panel_with(panels_, first);
    const FrequencyPanel& panel = panels_[p];
    const bool within = !panel.whole && first + indices.width <= panel.end();
    cells_.push_back(within ? PanelCell{static_cast<Index>(p), panel.variable(first), panel.scale()}
                            : PanelCell());
  }
}

// visit(panel, s, values) for four values at a time. Where they lie in different panels, each is
// visited alone, with zeros beside it, and `single` is true.
template <bool Writes, class Visit>
void PanelPasses::walk(const IndexMap::Group& group, Span X, Visit visit) const {
  vectorised([&, visit] {
    Lanes offsets{};
    for (int l = 0; l < 4; ++l) offsets[l] = static_cast<double>(group.offsets[l]);
    const Index stride = 2 * indices_->stride;
    for (std::size_t c = 0; c < cells_.size(); ++c) {
      double* at = X.data + 2 * group.start + static_cast<Index>(c) * stride;
      prefetch<8>(at + lead * stride);
      const PanelCell& cell = cells_[c];
      if (cell.panel >= 0) {
        Quad z = split(at);
        visit(cell.panel, cell.start + cell.scale * offsets, z, false);
        if constexpr (Writes) store_joined(at, z);
        continue;
      }
      for (Index l = 0; l < 4; ++l) {
        const Index k = indices_->cells[c] + group.offsets[l];
        const std::size_t p = panel_with(panels_, k);
        if (k >= indices_->n || panels_[p].whole) continue;
        Quad z{Lanes{at[2 * l]}, Lanes{at[2 * l + 1]}};
        visit(p, Lanes{panels_[p].variable(k)}, z, true);
        if constexpr (Writes) {
          at[2 * l] = z.re[0];
          at[2 * l + 1] = z.im[0];
        }
      }
    }
  });
}

// Each group is summed separately, which keeps the rounding errors small.
std::vector<PanelPasses::Moments> PanelPasses::moments(Span X) const {
  constexpr Index doubles = 8 * (panel_terms + 1), energy = 8 * Index{panel_terms};
  std::vector<Moments> result(panels_.size());
  const LocalVector partial(static_cast<Index>(panels_.size()) * doubles, true);
  for (const IndexMap::Group& group : indices_->groups) {
    set_zero(partial);
    walk<false>(
        group, X,
        [all = partial.data, q = families_.data()](Index p, const Lanes& s, const Quad& z, bool) {
          double* sums = all + p * doubles;
          store_lanes(sums + energy, load_lanes(sums + energy) + z.re * z.re + z.im * z.im);
          for_each_term(q[p], s, [&](Index d, const Lanes& value) {
            const Quad sum = load_quad(sums + 8 * d);
            store_quad(sums + 8 * d, {sum.re + value * z.re, sum.im + value * z.im});
          });
        });
    const double* sums = partial.data;
    for (Moments& moments : result) {
      for (Index d = 0; d < panel_terms; ++d) {
        moments.sums[d] += Complex(total(sums + 8 * d), total(sums + 8 * d + 4));
      }
      moments.energy += total(sums + energy);
      sums += doubles;
    }
  }
  return result;
}

void PanelPasses::combine(const std::vector<PanelCoefficients>& factors, bool real_factors,
                          const std::vector<PanelCoefficients>& addends, Span X) const {
  const auto pass = [&](auto real) {
    for (const IndexMap::Group& group : indices_->groups) {
      walk<true>(group, X,
                 [q = families_.data(), f = factors.data(), a = addends.data()](
                     Index p, const Lanes& s, Quad& z, bool) {
                   Quad factor{}, addend{};
                   for_each_term(q[p], s, [&](Index d, const Lanes& value) {
                     factor.re += f[p][d].real() * value;
                     if constexpr (!decltype(real)::value) factor.im += f[p][d].imag() * value;
                     add_term(addend, a[p][d], value);
                   });
                   z = factor * z + addend;
                 });
    }
  };
  real_factors ? pass(std::true_type()) : pass(std::false_type());
}

// A second pass projects the residual, which corrects the rounding errors of the first pass.
std::vector<PanelPasses::Projection> PanelPasses::project(MPI_Comm comm, Span X) const {
  std::vector<Projection> fits(panels_.size());
  std::vector<PanelCoefficients> negatives(fits.size());
  for (const bool first : {true, false}) {
    if (!first) combine(std::vector<PanelCoefficients>(fits.size(), {1}), true, negatives, X);
    std::vector<Moments> all = moments(X);
    reduce_in_place(comm, reinterpret_cast<double*>(all.data()),
                    static_cast<int>(all.size() * sizeof(Moments) / sizeof(double)), MPI_SUM);
    for (std::size_t p = 0; p < fits.size(); ++p) {
      if (panels_[p].whole) continue;
      const auto& norm = families_[p].norm;
      PanelCoefficients& c = fits[p].c;
      double last = 0;
      for (int d = 0; d < panel_terms; ++d) {
        c[d] += all[p].sums[d] / (norm[d] * norm[d]);
        negatives[p][d] = -c[d];
        if (d >= coarse_terms) last += std::norm(norm[d] * c[d]);
      }
      fits[p].misfit = std::sqrt(all[p].energy) / norm[0];
      fits[p].last_terms = std::sqrt(last) / norm[0];
    }
  }
  return fits;
}

std::vector<double> PanelPasses::distances(const std::vector<PanelCoefficients>& f, Span X) const {
  std::vector<Four> squares(panels_.size());
  for (const IndexMap::Group& group : indices_->groups) {
    walk<false>(group, X,
                [most = squares.data(), q = families_.data(), c = f.data()](
                    Index p, const Lanes& s, const Quad& z, bool single) {
                  // The large constant term stays out, so the sum has small rounding errors.
                  Quad sum{};
                  for_each_term(q[p], s, [&](Index d, const Lanes& value) {
                    if (d > 0) add_term(sum, c[p][d], value);
                  });
                  const Quad gap = z - quad_of(c[p][0]) - sum;
                  Lanes square = gap.re * gap.re + gap.im * gap.im;
                  if (single) square = Lanes{square[0]};
                  const Lanes so_far = load_lanes(most[p].data());
                  store_lanes(most[p].data(), square > so_far ? square : so_far);
                });
  }
  std::vector<double> result;
  result.reserve(squares.size());
  for (const Four& four : squares) {
    result.push_back(std::sqrt(*std::max_element(four.begin(), four.end())));
  }
  return result;
}

}  // namespace toepfun
