// Circulant embedding (C. R. Dietrich and G. N. Newsam, SIAM J. Sci. Comput. 18, 1997). T is a
// corner of a circulant on a torus of up to twice the sides. If that circulant is semidefinite, the
// Fourier transform of its eigenvalues' roots times complex noise has it as its covariance. For a
// real T, the real and the imaginary part are two independent draws.
#include "core/limits.hpp"
#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "grid/parts.hpp"
#include "precond/grid/box_transform.hpp"
#include "sample/factor.hpp"
#include "whitening/model.hpp"

namespace toepfun {
namespace {

// Calls visit(lag, the most that its value can add to an entry, relative to the variances) for this
// rank's values of each part.
template <class Visit>
void for_each_value(const CovarianceModel& model, const std::vector<double>& variances,
                    Visit visit) {
  const Coefficients& a = model.A->a;
  const Tile slab = own_cells(a.layout.comm(), a.lags);
  const double parts = is_even(a) ? 1 : std::exp2(model.levels);
  for (const Coefficients::Part& part : a.parts) {
    const double unit =
        parts * std::abs(model.factor) / std::sqrt(variances[part.p] * variances[part.q]);
    Index place = 0;
    for (Index i = slab[0].first; i < slab[0].end; ++i) {
      for (Index j = 0; j < slab[1].end; ++j) {
        for (Index k = 0; k < slab[2].end; ++k) {
          const Complex value = (*part.values)[place++];
          if (value != 0.0)
            visit(Sides{i, j, k}, unit * (std::abs(value.real()) + std::abs(value.imag())));
        }
      }
    }
  }
}

struct Torus {
  Shape shape;
  double error;  // from the entries that wrap round onto others
};

// Collective. A side need only exceed the grid's by the lags whose entries matter.
Torus torus_around(const CovarianceModel& model, const std::vector<double>& variances,
                   double tolerance) {
  const MPI_Comm comm = model.A->box.comm();
  Sides longest{};
  for_each_value(model, variances, [&](const Sides& k, double size) {
    for (int l = 0; l < most_levels && size > tolerance / 4; ++l)
      longest[l] = std::max(longest[l], k[l]);
  });
  reduce_in_place(comm, longest.data(), most_levels, MPI_MAX);
  Torus torus{model.A->a.shape, 0};
  for (int l = 0; l < model.levels; ++l) {
    torus.shape.sides[l] = LocalLines::fast_size(model.sides[l] + longest[l]);
    longest[l] = torus.shape.sides[l] - model.sides[l];
  }
  for_each_value(model, variances, [&](const Sides& k, double size) {
    if (k[0] > longest[0] || k[1] > longest[1] || k[2] > longest[2])
      torus.error = std::max(torus.error, 2 * size);
  });
  torus.error = global_max(comm, torus.error);
  return torus;
}

// Overwrites the lower triangle of a P x P block with Cholesky's factor F of its Hermitian part,
// and drops the columns whose pivots are not above `least`. Returns the largest entry of the block
// less F F^H, relative to the variances.
double factor_block(Complex* B, Index P, const std::vector<double>& variances, double least) {
  double error = 0;
  for (Index q = 0; q < P; ++q) {
    double root = 0;
    for (Index p = q; p < P; ++p) {
      Complex rest = (B[p * P + q] + std::conj(B[q * P + p])) / 2.0;
      for (Index k = 0; k < q; ++k) rest -= B[p * P + k] * std::conj(B[q * P + k]);
      if (p == q && rest.real() > least * variances[q]) root = std::sqrt(rest.real());
      B[p * P + q] = root > 0 ? rest / root : 0;
      if (root > 0 || rest == 0.0) continue;
      error = std::max(error, (std::abs(rest.real()) + std::abs(rest.imag())) /
                                  std::sqrt(variances[p] * variances[q]));
    }
  }
  return error;
}

class Embedding {
 public:
  Embedding(const std::shared_ptr<GridOperator>& A, CovarianceModel model, Shape torus)
      : A_(A),
        model_(std::move(model)),
        torus_(std::move(torus)),
        periods_(sides_of(torus_)),
        planes_(own_cells(A->comm(), torus_)[0]),
        transform_(A->comm(), torus_.sides, A->sharing()) {}

  double factorise(const std::vector<double>& variances);
  void draw(std::uint64_t stream, Index first, const std::vector<Span>& draws);

 private:
  // Calls visit(cell, its index in the chunk) for a chunk of this rank's slab of the torus.
  template <class Visit>
  void for_each_cell(Index first, Index cells, Visit visit) const {
    const Index plane = periods_[1] * periods_[2], start = planes_.first + first / plane;
    Index index = 0;
    for (Index i = start; i < start + cells / plane; ++i) {
      for (Index j = 0; j < periods_[1]; ++j) {
        for (Index k = 0; k < periods_[2]; ++k) visit(Sides{i, j, k}, index++);
      }
    }
  }

  // An index in the user's order of the levels, which does not depend on the ranks.
  Sides key_strides(const Sides& sides) const;
  std::optional<Index> lag_at(Index place, int level) const;
  void transform_noise(std::uint64_t state);

  std::shared_ptr<GridOperator> A_;
  CovarianceModel model_;
  Shape torus_;
  Sides periods_;
  Range planes_;
  BoxTransform transform_;
  BoxTransform::Maps maps_;
  LocalVector roots_;  // a block for each frequency
  LocalVector field_{model_.A->box.local_size(), false}, box_{field_.size, model_.A->real};
  VectorPool work_;
};

Sides Embedding::key_strides(const Sides& sides) const {
  Sides strides{};
  Index stride = 2 * torus_.block;
  for (auto l = model_.order.rbegin(); l != model_.order.rend(); ++l) {
    strides[*l] = std::exchange(stride, stride * sides[*l]);
  }
  return strides;
}

// The lags are reversed, so that the forward transform serves for the draws too. Between the
// longest ones there are zeros if T's entries end within the grid. Otherwise the last entries are
// repeated, since a jump would make the circulant indefinite.
std::optional<Index> Embedding::lag_at(Index place, int level) const {
  const Index longest = sides_of(model_.A->a.lags)[level] - 1;
  const Index k = 2 * place <= periods_[level] ? -place : periods_[level] - place;
  if (std::abs(k) > longest && longest + 1 < model_.sides[level]) return std::nullopt;
  return std::clamp(k, -longest, longest);
}

// Returns the error.
double Embedding::factorise(const std::vector<double>& variances) {
  const Coefficients& a = model_.A->a;
  const Index P = torus_.block, cells = planes_.size() * periods_[1] * periods_[2];
  std::vector<LineMap> maps;
  for (const Index period : torus_.sides) maps.push_back(fourier_map(period, false));
  maps_ = transform_.prepare(maps);

  // Of an even kernel, the lags from 0 up suffice.
  const bool even = is_even(a);
  Sides held = sides_of(a.lags);
  for (const int l : {1, 2}) held[l] = std::min(held[l], periods_[l] / 2 + 1);
  const Sides least{0, even ? 0 : 1 - held[1], even ? 0 : 1 - held[2]};
  const Sides box{1, held[1] - least[1], held[2] - least[2]};
  std::vector<Sides> corners;
  for (Index i = planes_.first; i < planes_.end; ++i) {
    corners.push_back({lag_at(i, 0).value_or(held[0]), least[1], least[2]});
  }
  const LocalVector lags = coefficients_on(a, corners, box);
  const double lags_norm = norm_of(A_->comm(), lags);
  std::array<std::vector<Index>, most_levels> places;  // in a box; negative for a zero
  for (const int l : {1, 2}) {
    for (Index i = 0; i < periods_[l]; ++i) {
      const std::optional<Index> k = lag_at(i, l);
      places[l].push_back(!k ? -box[1] * box[2]
                             : ((even ? std::abs(*k) : *k) - least[l]) * (l == 1 ? box[2] : 1));
    }
  }
  const auto fill = [&](Index first, Span chunk) {
    for_each_cell(first / (P * P), chunk.size / (P * P), [&](const Sides& at, Index index) {
      const Index place = places[1][at[1]] + places[2][at[2]];
      const Index from = ((at[0] - planes_.first) * box[1] * box[2] + place) * P * P;
      for (Index i = 0; i < P * P; ++i) {
        chunk.complex_data()[index * P * P + i] = place < 0 ? 0 : model_.factor * lags[from + i];
      }
    });
    for (Index p = 0; p < P && first == 0 && planes_.first == 0; ++p) {
      chunk.complex_data()[p * (P + 1)] += model_.least_noise;
    }
  };

  roots_ = LocalVector(cells * P * P, P == 1);
  const double rounding = 16 * epsilon * std::max(1.0, std::abs(model_.factor) * lags_norm);
  double error = 0;
  transform_.transform(maps_, P * P, fill, [&](Index first, Span chunk) {
    for (Index i = 0; i < chunk.size && P == 1; ++i) {
      const double lambda = chunk.data[2 * i];
      chunk.data[2 * i] = lambda > rounding * variances[0] ? std::sqrt(lambda) : 0;
      if (chunk.data[2 * i] == 0 && lambda != 0) error += std::abs(lambda) / variances[0];
    }
    for (Index i = 0; i < chunk.size && P > 1; i += P * P) {
      error += factor_block(chunk.complex_data() + i, P, variances, rounding);
    }
    copy(chunk, roots_.part(first, chunk.size));
  });
  const auto all = static_cast<double>(torus_.cells());
  scale(roots_, std::sqrt(model_.unit / all / (A_->real() ? 1 : 2)));
  return global_sum(A_->comm(), error) / all + rounding;
}

// Fills field_.
void Embedding::transform_noise(std::uint64_t state) {
  const Index P = torus_.block;
  const Sides strides = key_strides(periods_), &sides = model_.sides;
  std::vector<Complex> z(P);
  const auto fill = [&](Index first, Span chunk) {
    for_each_cell(first / P, chunk.size / P, [&](const Sides& at, Index index) {
      const Index key = at[0] * strides[0] + at[1] * strides[1] + at[2] * strides[2];
      if (P == 1) {
        const double root = roots_.data[first + index];
        chunk.data[2 * index] = root * normal_value(state, key);
        chunk.data[2 * index + 1] = root * normal_value(state, key + 1);
        return;
      }
      for (Index p = 0; p < P; ++p) {
        z[p] = {normal_value(state, key + 2 * p), normal_value(state, key + 2 * p + 1)};
        Complex sum = 0;
        for (Index q = 0; q <= p; ++q) sum += roots_[(first + index * P + p) * P + q] * z[q];
        chunk.set(index * P + p, sum);
      }
    });
  };
  const Index plane = sides[1] * sides[2] * P;
  const Layout cropped(A_->comm(), overlap(planes_, {0, sides[0]}).size() * plane);
  const Borrowed corner(work_, cropped.local_size(), false);
  Index filled = 0;
  const Index run = sides[model_.levels - 1] * P;  // along the last level
  transform_.transform(maps_, P, fill, [&](Index /*first*/, Span chunk) {
    const Index line = model_.levels == 1 ? chunk.size : periods_[model_.levels - 1] * P;
    for (Index i = 0; i < chunk.size / line && filled < corner.size; ++i) {
      if (model_.levels == 3 && i % periods_[1] >= sides[1]) continue;
      const Index count = std::min({run, line, corner.size - filled});
      copy(chunk.part(i * line, count), corner.part(std::exchange(filled, filled + count), count));
    }
  });
  redistribute(cropped, corner, model_.A->box, field_);
}

// The noise beyond the least, and the factor R, are put in cell by cell.
void Embedding::draw(std::uint64_t stream, Index first, const std::vector<Span>& draws) {
  const GridEntries& A = *model_.A;
  const Index per_transform = A.real ? 2 : 1;
  const Span field = field_, box = box_;
  for (Index number = first; number < first + static_cast<Index>(draws.size()); ++number) {
    if (number == first || number % per_transform == 0) {
      transform_noise(splitmix(stream, number / per_transform));
    }
    for (Index i = 0; i < box.size; ++i)
      box.set(i, A.real ? field.data[2 * i + number % 2] : field[i]);
    const std::uint64_t state = splitmix(~stream, number);
    const Sides strides = key_strides(model_.sides), &sides = model_.sides;
    for (const Range run : A.diagonal || A.right ? A.kept : std::vector<Range>()) {
      for (Index i = run.first; i < run.end; ++i) {
        const Index P = torus_.block, cell = (A.box.rows().first + i) / P;
        const Index key = cell / (sides[1] * sides[2]) * strides[0] +
                          cell / sides[2] % sides[1] * strides[1] + cell % sides[2] * strides[2] +
                          2 * (i % P);
        const Complex z(normal_value(state, key), A.real ? 0 : normal_value(state, key + 1));
        const double rest = std::max(0.0, model_.noise(i) - model_.least_noise) * model_.unit;
        box.set(i, std::conj(model_.right_factor(i)) *
                       (box[i] + std::sqrt(rest / (A.real ? 1 : 2)) * z));
      }
    }
    A_->map().to_rows(box, draws[number - first]);
    A_->clear_left_out(draws[number - first]);
  }
}

}  // namespace

CovarianceFactor factor_by_embedding(const std::shared_ptr<GridOperator>& A, double tolerance) {
  const CovarianceModel model(*A, {1, 0});
  std::vector<double> variances;
  for (const Complex entry : central_entries(model.A->a)) {
    variances.push_back((model.factor * entry).real() + model.least_noise);
  }
  if (model.sign < 0 || *std::min_element(variances.begin(), variances.end()) < 0) {
    return no_factor(TOEPFUN_NOT_RUN, "its Toeplitz part has a negative variance");
  }
  const auto [torus, of_wrapping] = torus_around(model, variances, tolerance);
  const double bytes = 64 * static_cast<double>(torus.n() * torus.block) / A->layout().ranks();
  if (!has_room_for(A->comm(), bytes))
    return no_factor(TOEPFUN_NOT_RUN, "it needs too much memory");
  const auto embedding = std::make_shared<Embedding>(A, model, torus);
  const auto draw = [embedding](std::uint64_t stream, Index first, const std::vector<Span>& draws) {
    embedding->draw(stream, first, draws);
    return true;
  };
  return {TOEPFUN_CONVERGED, of_wrapping + embedding->factorise(variances), "", draw};
}

}  // namespace toepfun
