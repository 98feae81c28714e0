// F = g(T) from values of g alone. The eigenvalues are split recursively at their widest gaps.
// Once two neighbouring diagonal blocks of F are known, TF = FT gives the block between them:
//   T11 F12 - F12 T22 = F11 T12 - T12 F22.
// A matrix E of simulated rounding errors goes through the same equations. Where it shows that
// digits were lost, the two blocks are one cluster, and are summed together as a series instead.
#include <algorithm>
#include <numeric>

#include "dense/lapack.hpp"
#include "dense/matrix_function.hpp"

namespace toepfun {
namespace {

// The largest estimated relative error that is still an answer.
constexpr double acceptable_error = 1e-10;

// Rows and columns first to end - 1, in two parts that meet at `middle`.
struct Split {
  lapack_int first, middle, end;
};

using Members = std::vector<lapack_int>;

// Splits the points in two by removing an edge of their minimum spanning tree, and marks one side.
// Of the edges at least half as long as the longest, it removes the one that splits most evenly.
std::vector<bool> one_side(const std::vector<Complex>& points) {
  const std::size_t n = points.size();
  std::vector<std::size_t> parent(n, 0), joined = {0}, below(n, 1);
  std::vector<double> length(n, infinity);
  std::vector<bool> side(n, false), in_tree(n, false);
  in_tree[0] = true;
  length[0] = 0;
  while (joined.size() < n) {
    std::size_t nearest = 0;
    for (std::size_t i = 1; i < n; ++i) {
      if (in_tree[i]) continue;
      const Complex gap = points[i] - points[joined.back()];
      const double distance = std::abs(gap.real()) + std::abs(gap.imag());
      if (distance <= length[i]) {
        length[i] = distance;
        parent[i] = joined.back();
      }
      if (nearest == 0 || length[i] < length[nearest]) nearest = i;
    }
    in_tree[nearest] = true;
    joined.push_back(nearest);
  }
  const double longest = *std::max_element(length.begin(), length.end());
  std::size_t cut = 0, best_share = 0;
  for (std::size_t j = n - 1; j > 0; --j) {
    const std::size_t i = joined[j], share = std::min(below[i], n - below[i]);
    below[parent[i]] += below[i];
    if (length[i] >= longest / 2 && share > best_share) {
      cut = i;
      best_share = share;
    }
  }
  for (const std::size_t i : joined) side[i] = i == cut || side[parent[i]];
  return side;
}

// Reorders the Schur form so that every cluster is contiguous. In the result, the splits within a
// block come before the split of that block.
std::vector<Split> cluster(SchurForm& form) {
  const lapack_int n = lapack_order(form.T);
  Members order(n);
  std::iota(order.begin(), order.end(), 0);
  std::vector<Split> splits;
  if (n > 1) splits.push_back({0, 0, n});
  for (std::size_t s = 0; s < splits.size(); ++s) {
    const lapack_int first = splits[s].first, end = splits[s].end;
    std::vector<Complex> points;
    for (lapack_int i = first; i < end; ++i) points.push_back(form.T(order[i], order[i]));
    const std::vector<bool> side = one_side(points);
    Members left, right;
    for (lapack_int i = first; i < end; ++i) (side[i - first] ? right : left).push_back(order[i]);
    if (left[left.size() / 2] > right[right.size() / 2]) left.swap(right);  // fewer exchanges
    std::copy(right.begin(), right.end(), std::copy(left.begin(), left.end(), &order[first]));
    const lapack_int middle = splits[s].middle = first + static_cast<lapack_int>(left.size());
    if (middle - first > 1) splits.push_back({first, 0, middle});
    if (end - middle > 1) splits.push_back({middle, 0, end});
  }
  for (lapack_int i = 0; i < n; ++i) {
    LAPACKE_ztrexc_work(LAPACK_COL_MAJOR, 'V', n, form.T.data(), n, form.Q.data(), n, order[i] + 1,
                        i + 1);
    for (lapack_int j = i + 1; j < n; ++j) order[j] += order[j] < order[i] ? 1 : 0;
  }
  std::reverse(splits.begin(), splits.end());
  return splits;
}

DenseMatrix diagonal_block(const DenseMatrix& A, const Split& s) {
  DenseMatrix block(s.end - s.first);
  for (Index j = 0; j < block.order(); ++j) {
    for (Index i = 0; i <= j; ++i) block(i, j) = A(s.first + i, s.first + j);
  }
  return block;
}

class Parlett {
 public:
  Parlett(const ComplexMap& g, DenseMatrix T)
      : g_(g),
        n_(lapack_order(T)),
        T_(std::move(T)),
        F_(n_),
        E_(n_),
        R_(n_),
        negligible_(4 * epsilon * frobenius_norm(T_)) {}

  DenseMatrix run(const std::vector<Split>& splits) {
    for (Index i = 0; i < n_; ++i) start(i);
    if (!is_finite(F_)) return undefined_matrix(n_);
    for (const Split& split : splits) {
      if (drop_coupling(split)) continue;
      join(split);
      improve(split);
    }
    const double error = frobenius_norm(E_);
    F_.error = error == 0 ? 0 : error / frobenius_norm(F_);
    return F_.error <= acceptable_error ? std::move(F_) : undefined_matrix(n_);
  }

 private:
  void start(Index i) {
    const Complex z = T_(i, i);
    F_(i, i) = value_or_limit(g_, z);
    // A third difference over a short step shows how much rounding there is in g itself.
    const Complex h = z * (1 + 0x1p-40) - z;
    const double rough = std::abs(g_(z + 3.0 * h) - F_(i, i) - 3.0 * (g_(z + 2.0 * h) - g_(z + h)));
    const Complex direction = noise_();
    E_(i, i) = direction / std::abs(direction) *
               std::max(epsilon * std::abs(F_(i, i)), std::isfinite(rough) ? rough / 4 : 0);
    noise_of_g_.push_back(E_(i, i));
  }

  // Blocks coupled by no more than the rounding of the Schur form are independent, even if they
  // share an eigenvalue.
  bool drop_coupling(const Split& s) {
    for (Index j = s.middle; j < s.end; ++j) {
      if (cblas_dznrm2(s.middle - s.first, &T_(s.first, j), 1) > negligible_) return false;
    }
    for (Index j = s.middle; j < s.end; ++j) std::fill(&T_(s.first, j), &T_(s.middle, j), 0);
    return true;
  }

  // C12 += A11 B12 - B12 A22
  void add_commutator(DenseMatrix& A, DenseMatrix& B, DenseMatrix& C, const Split& s) const {
    const lapack_int rows = s.middle - s.first, columns = s.end - s.middle;
    const Complex one = 1, minus_one = -1;
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, columns, rows, &one,
                &A(s.first, s.first), n_, &B(s.first, s.middle), n_, &one, &C(s.first, s.middle),
                n_);
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, columns, columns, &minus_one,
                &B(s.first, s.middle), n_, &A(s.middle, s.middle), n_, &one, &C(s.first, s.middle),
                n_);
  }

  // Overwrites X12 with the solution Y of T11 Y - Y T22 = X12. Unlike ztrsyl it does not move close
  // eigenvalues apart, which would hide the loss from E.
  void solve_sylvester(DenseMatrix& X, const Split& s) {
    const Complex one = 1;
    for (lapack_int j = s.middle; j < s.end; ++j) {
      cblas_zgemv(CblasColMajor, CblasNoTrans, s.middle - s.first, j - s.middle, &one,
                  &X(s.first, s.middle), n_, &T_(s.middle, j), 1, &one, &X(s.first, j), 1);
      for (lapack_int i = s.middle - 1; i >= s.first; --i) {
        X(i, j) /= T_(i, i) - T_(j, j);
        const Complex factor = -X(i, j);
        cblas_zaxpy(i - s.first, &factor, &T_(s.first, i), 1, &X(s.first, j), 1);
      }
    }
  }

  void join(const Split& s) {
    add_commutator(F_, T_, F_, s);
    solve_sylvester(F_, s);
    // The rounding error R of F12 enters the equations through the off-diagonal entries of T. That
    // term is multiplied by random numbers, since otherwise the solve would merely return R.
    const auto each_entry = [&](const auto& action) {
      for (Index j = s.middle; j < s.end; ++j) {
        for (Index i = s.first; i < s.middle; ++i) action(i, j);
      }
    };
    each_entry([&](Index i, Index j) { R_(i, j) = epsilon * noise_() * F_(i, j); });
    add_commutator(T_, R_, E_, s);
    each_entry([&](Index i, Index j) { E_(i, j) *= noise_(); });
    add_commutator(E_, T_, E_, s);
    solve_sylvester(E_, s);
  }

  void improve(const Split& s) {
    const lapack_int order = s.end - s.first;
    const double size = frobenius_norm(diagonal_block(F_, s));
    double error = frobenius_norm(diagonal_block(E_, s));
    // No series does better than g's own values, and none is needed where F is negligible.
    const double unavoidable = 8 * cblas_dznrm2(order, &noise_of_g_[s.first], 1);
    const double negligible = 1e-3 * epsilon * cblas_dznrm2(n_, F_.data(), n_ + 1);
    if (!std::isfinite(error) || !std::isfinite(size)) {
      error = infinity;
    } else if (error <= std::max({8 * order * epsilon * size, unavoidable, negligible})) {
      return;
    }
    const std::optional<SeriesSum> sum = sum_series(g_, diagonal_block(T_, s), error);
    if (!sum) return;
    // The samples on its contours may have stepped over a narrow feature of g.
    for (Index i = 0, k = s.first; i < order; ++i, ++k) {
      if (std::abs(sum->F(i, i) - F_(k, k)) > 1e3 * (sum->error + std::abs(E_(k, k)))) return;
    }
    for (Index j = 0; j < order; ++j) {
      for (Index i = 0; i <= j; ++i) {
        F_(s.first + i, s.first + j) = sum->F(i, j);
        E_(s.first + i, s.first + j) = 2 * sum->error / order * noise_();
      }
    }
  }

  const ComplexMap& g_;
  lapack_int n_;
  DenseMatrix T_, F_, E_, R_;
  std::vector<Complex> noise_of_g_;
  double negligible_;
  Noise noise_;
};

DenseMatrix by_clusters(const ComplexMap& g, SchurForm& form) {
  const std::vector<Split> splits = cluster(form);
  return Parlett(g, form.T).run(splits);
}

}  // namespace

// If the eigenvalues curve round a branch point at 0 or crowd towards it, every ellipse round them
// also encloses the branch point. Their logarithms, however, lie in a strip in which g(u exp(w)) is
// analytic, provided that u points away from the cut.
DenseMatrix schur_parlett(const ComplexMap& g, SchurForm& form) {
  DenseMatrix F = by_clusters(g, form);
  if (is_finite(F)) return F;
  Complex u = 0;
  for (Index i = 0; i < F.order(); ++i) u += form.T(i, i) / static_cast<double>(F.order());
  if (u == 0.0 || expand(g, {0, 1e-3 * std::abs(u)}, 64).analytic()) return F;
  form.T = triangular_log(scaled_and_shifted(form.T, 1.0 / u));
  if (!is_finite(form.T)) return F;
  return by_clusters([&](Complex w) { return g(u * std::exp(w)); }, form);
}

}  // namespace toepfun
