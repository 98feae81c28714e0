// The field of values W of a sum lies in the sum of the fields, and a mask only shrinks it. If
// L = c conj(R), then x^H L T R x = c (Rx)^H T (Rx) lies in c |R|^2 W(T). Otherwise, for any
// numbers l and r, L T R is within |T| (|L - l| |R| + |l| |R - r|) of l r T.
#include "grid/field_of_values.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "dense/matrix.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

// The least rectangle round the fields of values of small matrices, or nearly so.
class Rectangle {
 public:
  explicit Rectangle(Index order) : H_(order) {}

  // B is stored by rows.
  void take_in(Span B) {
    const Index P = H_.order();
    Complex centre = 0;
    double radius = 0;
    for (Index p = 0; p < P; ++p) centre += B[p * (P + 1)] / static_cast<double>(P);
    for (Index i = 0; i < P * P; ++i) radius += std::norm(B[i] - (i % (P + 1) == 0 ? centre : 0));
    radius = radius > 1e-280 ? std::sqrt(radius) : infinity;  // the squares may have underflowed
    for (std::size_t side = 0; side < turns.size(); ++side) {
      const Complex turn = turns[side];
      if ((turn * centre).real() + radius <= extent_[side]) continue;
      set_part(B, turn);
      if (lies_below(extent_[side])) continue;
      set_part(B, turn);
      extent_[side] = std::max(extent_[side], hermitian_eigen(H_).values.back());
    }
  }

  // Collective.
  Enclosure joined(MPI_Comm comm, bool hermitian, bool mirrored) {
    reduce_in_place(comm, extent_.data(), extent_.size(), MPI_MAX);
    if (mirrored) extent_[2] = extent_[3] = std::max(extent_[2], extent_[3]);
    const auto support = [&](Complex direction) {
      return std::abs(direction.real()) * extent_[direction.real() > 0 ? 0 : 1] +
             std::abs(direction.imag()) * extent_[direction.imag() > 0 ? 2 : 3];
    };
    return {support, hermitian};
  }

 private:
  static constexpr std::array<Complex, 4> turns{{1, -1, {0, -1}, {0, 1}}};

  // The lower triangle of the Hermitian part of turn * B.
  void set_part(Span B, Complex turn) {
    const Index P = H_.order();
    for (Index q = 0; q < P; ++q) {
      for (Index p = q; p < P; ++p)
        H_(p, q) = 0.5 * (turn * B[p * P + q] + std::conj(turn * B[q * P + p]));
    }
  }

  // Whether bound - H is semidefinite, by an elimination that overwrites H. It is far cheaper than
  // the eigenvalues.
  bool lies_below(double bound) {
    const Index P = H_.order();
    for (Index k = 0; k < P; ++k) {
      const double pivot = bound - H_(k, k).real();
      if (!(pivot >= 0)) return false;
      for (Index q = k + 1; q < P; ++q) {
        if (H_(q, k) == 0.0) continue;
        const Complex factor = std::conj(H_(q, k)) / pivot;
        for (Index p = q; p < P; ++p) H_(p, q) += H_(p, k) * factor;
      }
    }
    return true;
  }

  DenseMatrix H_;
  std::array<double, 4> extent_{-infinity, -infinity, -infinity, -infinity};
};

Enclosure enclose_toeplitz(const GridEntries& A, Kernel& kernel) {
  const Index P = A.a.shape.block;
  const bool hermitian = is_hermitian(A.a), real = is_real(A.a);
  Enclosure W(hermitian);
  Rectangle rectangle(P);
  kernel.visit_spectrum([&](Span blocks) {
    if (P == 1) return W.take_in(blocks, real);
    for (Index i = 0; i < blocks.size; i += P * P) rectangle.take_in(blocks.part(i, P * P));
  });
  const MPI_Comm comm = A.box.comm();
  if (P == 1) W.join(comm);
  if (P > 1) W = rectangle.joined(comm, hermitian, real);
  if (A.range) W.intersect(*A.range);
  return W;
}

double farthest(const Enclosure& W, Complex from) {
  double distance = 0;
  for (const Complex z : W.vertices()) distance = std::max(distance, std::abs(z - from));
  return distance;
}

// The range of a diagonal matrix's entries within the mask. Null stands for `absent` times I.
struct DiagonalRange {
  DiagonalRange(const GridEntries& A, const std::shared_ptr<const LocalVector>& values,
                double absent)
      : hull(!values || values->real) {
    const auto take_in = [&](Span points) {
      hull.take_in(points);
      for (Index i = 0; i < points.size; ++i) least = std::min(least, std::abs(points[i]));
    };
    if (!values) take_in({&absent, 1, true});
    for (const Range run : A.kept) {
      if (values) take_in(values->part(run.first, run.size()));
    }
    hull.join(A.box.comm());
    least = global_min(A.box.comm(), least);
    most = farthest(hull, 0);
  }

  Enclosure hull;
  double least = infinity, most = 0;  // in modulus
};

}  // namespace

Enclosure enclose(const GridEntries& A, Kernel& kernel) {
  const Enclosure T = enclose_toeplitz(A, kernel);
  const DiagonalRange D(A, A.diagonal, 0), L(A, A.left, 1), R(A, A.right, 1);

  // Without blocks, T is a submatrix of a normal matrix whose spectrum the enclosure holds. With
  // blocks, |T| is at most the sum of the norms of its Hermitian and skew-Hermitian parts.
  const auto reach = [&](Complex turn) { return std::max(T.growth(turn), T.growth(-turn)); };
  const double norm = A.a.shape.block == 1 ? farthest(T, 0) : reach(1) + reach({0, 1});
  const Complex l = L.hull.centre(), r = R.hull.centre();
  const double margin = norm * (farthest(L.hull, l) * R.most + std::abs(l) * farthest(R.hull, r));

  const auto support = [&](Complex direction) {
    const Complex turn = std::conj(direction);
    double product = std::min(T.growth(turn * l * r) + margin, L.most * norm * R.most);
    if (A.congruence) {
      const double unit = T.growth(turn * *A.congruence), size = unit > 0 ? R.most : R.least;
      product = unit * size * size;
    }
    return D.hull.growth(turn) + product;
  };
  return {support, A.hermitian};
}

}  // namespace toepfun
