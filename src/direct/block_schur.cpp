// Whittle's forward and backward predictors f and g of order k satisfy T f = (S_f, 0, ..., 0) and
// T g = (0, ..., 0, S_g). One step raises the order:
//
//     [f  z g] <- [f  z g] [ I     -z beta]     alpha = S_g^-1 Delta,   beta = S_f^-1 Delta^T.
//                          [-alpha  z I   ]
//
// The same steps act on the series [F H] = a [f  z g], whose terms of degree k + 1 are Delta and
// S_g, and on any data y in the place of a. m steps multiply by a polynomial matrix Theta, and read
// only m terms of the series. So they can be done by doubling, as in schur.cpp. Theta's last P
// columns are stored without their factor z.
#include "direct/block_schur.hpp"

#include <algorithm>
#include <map>

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

// Up to this many steps, plain ones are faster than FFTs.
constexpr Index most_plain_steps = 128;

// A reflection coefficient below this has no effect, and would lead to slow subnormal numbers.
constexpr double negligible_reflection = 1e-100;

// Cholesky's factor C of a small symmetric matrix.
class SmallCholesky {
 public:
  explicit SmallCholesky(Index order) : P_(order), C_(order * order) {}

  // Reads the lower triangle of S, which is stored by rows. False unless S is definite.
  bool factorise(const std::vector<double>& S) {
    for (Index p = 0; p < P_; ++p) {
      for (Index q = 0; q <= p; ++q) {
        double rest = S[p * P_ + q];
        for (Index k = 0; k < q; ++k) rest -= C_[p * P_ + k] * C_[q * P_ + k];
        if (p == q && !(rest > 0)) return false;
        C_[p * P_ + q] = p == q ? std::sqrt(rest) : rest / C_[q * P_ + q];
      }
    }
    return true;
  }

  double log_det() const {
    double product = 1;
    for (Index p = 0; p < P_; ++p) product *= C_[p * (P_ + 1)];
    return 2 * std::log(product);
  }

  // x <- C^-1 x and x <- S^-1 x, for entries that lie `stride` apart.
  void whiten(double* x, Index stride) const {
    for (Index p = 0; p < P_; ++p) {
      for (Index k = 0; k < p; ++k) x[p * stride] -= C_[p * P_ + k] * x[k * stride];
      x[p * stride] /= C_[p * (P_ + 1)];
    }
  }
  void solve(double* x, Index stride) const {
    whiten(x, stride);
    for (Index p = P_ - 1; p >= 0; --p) {
      for (Index k = p + 1; k < P_; ++k) x[p * stride] -= C_[k * P_ + p] * x[k * stride];
      x[p * stride] /= C_[p * (P_ + 1)];
    }
  }

 private:
  Index P_;
  std::vector<double> C_;
};

// [F H] <- [F - H alpha, H - F beta] on `count` rows, and on a few more. The columns of each lie
// `stride` apart.
template <class Order>
void rotate_rows(Order order, double* F, double* H, Index stride, Index count, const double* alpha,
                 const double* beta) {
  vectorised([=] {
    const Index P = order;
    std::array<Lanes, largest_schur_block> f, h;
    for (Index i = 0; i < count; i += 4) {
      for (Index p = 0; p < P; ++p) {
        f[p] = load_lanes(F + p * stride + i);
        h[p] = load_lanes(H + p * stride + i);
      }
      for (Index q = 0; q < P; ++q) {
        Lanes first = f[q], second = h[q];
        for (Index p = 0; p < P; ++p) {
          first -= h[p] * alpha[p * P + q];
          second -= f[p] * beta[p * P + q];
        }
        store_lanes(F + q * stride + i, first);
        store_lanes(H + q * stride + i, second);
      }
    }
  });
}

class BlockRecursion {
 public:
  BlockRecursion(const BlockColumn& T, const BlockSchurRequest& request, const Poll& poll)
      : P_(T.block),
        request_(request),
        poll_(poll),
        forward_(T.a.data, T.a.data + P_ * P_),
        backward_(forward_) {}

  std::optional<BlockSchurResult> run(const BlockColumn& T);

 private:
  // These return Theta if it is `wanted`. They overwrite the series.
  PolynomialMatrix steps(const PolynomialMatrix& series, Index count, bool wanted);
  PolynomialMatrix one_by_one(const PolynomialMatrix& series, Index count, bool wanted);

  bool find_reflections(const PolynomialMatrix& series, Index k);
  void rotate(const PolynomialMatrix& A, Index first_of_f, Index first_of_h, Index count) const;
  bool record_pivot(const double* data, Index stride);
  PolynomialMatrix generators_from(const PolynomialMatrix& theta, Index cells);

  Index P_;
  const BlockSchurRequest& request_;
  const Poll& poll_;
  std::vector<double> forward_, backward_;  // S_f and S_g
  std::vector<double> delta_ = forward_, alpha_ = forward_, beta_ = forward_;
  SmallCholesky of_forward_{P_}, of_backward_{P_};
  std::map<Index, PolynomialTransform> transforms_;
  long double log_det_ = 0;
  BlockSchurResult result_;
  bool failed_ = false;
};

// Sets alpha and beta for step k of the series, and updates S_f and S_g.
bool BlockRecursion::find_reflections(const PolynomialMatrix& series, Index k) {
  for (Index p = 0; p < P_; ++p) {
    for (Index q = 0; q < P_; ++q) {
      const double entry = series.at(k, p, q);
      delta_[p * P_ + q] = std::abs(entry) < negligible_reflection ? 0 : entry;
      alpha_[p * P_ + q] = beta_[q * P_ + p] = delta_[p * P_ + q];
      backward_[p * P_ + q] = series.at(0, p, P_ + q);
    }
  }
  if (!of_backward_.factorise(backward_)) return false;
  for (Index q = 0; q < P_; ++q) {
    of_backward_.solve(alpha_.data() + q, P_);
    of_forward_.solve(beta_.data() + q, P_);
  }
  for (Index p = 0; p < P_; ++p) {
    for (Index q = 0; q < P_; ++q) {
      if (request_.reflections) result_.reflections.push_back(alpha_[q * P_ + p]);
      for (Index r = 0; r < P_; ++r) {
        forward_[p * P_ + q] -= delta_[r * P_ + p] * alpha_[r * P_ + q];
        backward_[p * P_ + q] -= delta_[p * P_ + r] * beta_[r * P_ + q];
      }
    }
  }
  return true;
}

void BlockRecursion::rotate(const PolynomialMatrix& A, Index first_of_f, Index first_of_h,
                            Index count) const {
  const auto with = [&](auto order) {
    rotate_rows(order, &A.at(first_of_f, 0, 0), &A.at(first_of_h, 0, P_), A.column(1) - A.column(0),
                count * A.rows, alpha_.data(), beta_.data());
  };
  if (P_ == 1) return with(std::integral_constant<Index, 1>());
  if (P_ == 2) return with(std::integral_constant<Index, 2>());
  with(P_);
}

// S_f is the next pivot. `data` holds the error of predicting the next value, if there are data.
bool BlockRecursion::record_pivot(const double* data, Index stride) {
  if (!of_forward_.factorise(forward_)) return false;
  log_det_ += of_forward_.log_det();
  if (request_.data.size == 0) return true;
  for (Index p = 0; p < P_; ++p) result_.innovations.push_back(data[p * stride]);
  of_forward_.whiten(&result_.innovations.back() + 1 - P_, 1);
  return true;
}

// Nothing is moved for a factor z: F's first term is passed over, and Theta's last columns grow
// from their ends.
PolynomialMatrix BlockRecursion::one_by_one(const PolynomialMatrix& series, Index count,
                                            bool wanted) {
  PolynomialMatrix theta(2 * P_, 2 * P_, wanted ? count : 0);
  for (Index p = 0; p < 2 * P_ && wanted; ++p) theta.at(p < P_ ? 0 : count - 1, p, p) = 1;
  for (Index k = 0; k < count && !failed_; ++k) {
    failed_ = (k % 64 == 0 && poll_()) || !find_reflections(series, k);
    rotate(series, k, 0, count - k);
    if (wanted) rotate(theta, 0, count - 1 - k, k + 1);
    failed_ = failed_ || !record_pivot(&series.at(k, P_, 0), series.column(1) - series.column(0));
  }
  return theta;
}

PolynomialMatrix BlockRecursion::steps(const PolynomialMatrix& series, Index count, bool wanted) {
  if (!request_.doubling || count <= most_plain_steps) return one_by_one(series, count, wanted);
  Index m = 1;
  while (2 * m < count) m *= 2;
  const PolynomialTransform& fft = transforms_.try_emplace(m, 2 * m).first->second;
  PolynomialTransform::Values of_series = fft.values(series, count);
  const PolynomialTransform::Values first = fft.values(steps(series, m, true), m, P_);
  if (failed_) return {};
  const PolynomialMatrix rest = fft.product(std::exchange(of_series, {}), first, m, count - m);
  const PolynomialMatrix second = steps(rest, count - m, wanted);
  if (failed_ || !wanted) return {};
  return fft.product(first, fft.values(second, count - m), 0, count);
}

// [f g] = [I  z I] Theta, X = f S_f^(-1/2) and Y = z g S_g^(-1/2).
PolynomialMatrix BlockRecursion::generators_from(const PolynomialMatrix& theta, Index cells) {
  PolynomialMatrix G(P_, 2 * P_, cells);
  failed_ = !of_backward_.factorise(backward_);
  for (Index j = 0; j < cells; ++j) {
    for (Index p = 0; p < P_; ++p) {
      for (Index c = 0; c < 2 * P_; ++c) {
        const Index i = c < P_ ? j : j - 1;
        if (i >= 0 && i < cells - 1) G.at(j, p, c) += theta.at(i, p, c);
        if (i > 0) G.at(j, p, c) += theta.at(i - 1, P_ + p, c);
      }
      if (cells == 1) G.at(0, p, p) = 1;
      of_forward_.whiten(&G.at(j, p, 0), G.column(1) - G.column(0));
      of_backward_.whiten(&G.at(j, p, P_), G.column(1) - G.column(0));
    }
  }
  return G;
}

std::optional<BlockSchurResult> BlockRecursion::run(const BlockColumn& T) {
  const Span y = request_.data;
  const PolynomialMatrix series(y.size > 0 ? P_ + 1 : P_, 2 * P_, T.cells - 1);
  for (Index c = 0; c < 2 * P_; ++c) {
    for (Index i = 0, j = c < P_ ? 1 : 0; i < series.length; ++i, ++j) {
      for (Index p = 0; p < P_; ++p) series.at(i, p, c) = T.a.data[(j * P_ + p) * P_ + c % P_];
      if (y.size > 0) series.at(i, P_, c) = y.data[j * P_ + c % P_];
    }
  }
  if (!record_pivot(y.data, 1)) return std::nullopt;
  const PolynomialMatrix theta = steps(series, series.length, request_.generators && T.cells > 1);
  if (request_.generators && !failed_) result_.generators = generators_from(theta, T.cells);
  result_.log_det = static_cast<double>(log_det_);
  if (failed_ || !std::isfinite(result_.log_det)) return std::nullopt;
  return std::move(result_);
}

Index power_of_two_from(Index least) {
  return Index{1} << static_cast<int>(std::ceil(std::log2(least)));
}

}  // namespace

std::optional<BlockSchurResult> block_schur(const BlockColumn& T, const BlockSchurRequest& request,
                                            const Poll& poll) {
  return BlockRecursion(T, request, poll).run(T);
}

double block_schur_operations(Index cells, Index block, bool doubling) {
  const auto N = static_cast<double>(cells), P = static_cast<double>(block);
  const double plain = doubling ? std::min<double>(N, 3 * most_plain_steps) : N;
  const double halvings = doubling ? std::log2(1 + N / most_plain_steps) : 0;
  return N * P * P * (0.1 * P * plain + halvings * (50 + 8 * P));
}

BlockInverse::BlockInverse(const PolynomialMatrix& generators)
    : cells_(generators.length),
      block_(generators.rows),
      transform_(power_of_two_from(2 * cells_)),
      generators_(transform_.values(generators, cells_)) {}

// A product with L(X)^T is one of polynomials, between two reversals.
void BlockInverse::apply(Span x) const {
  const PolynomialMatrix reversed(1, block_, cells_), inner(2 * block_, 1, cells_);
  for (Index j = 0; j < cells_; ++j) {
    for (Index p = 0; p < block_; ++p) reversed.at(cells_ - 1 - j, 0, p) = x.data[j * block_ + p];
  }
  const PolynomialMatrix t =
      transform_.product(transform_.values(reversed, cells_), generators_, 0, cells_);
  for (Index j = 0; j < cells_; ++j) {
    for (Index c = 0; c < 2 * block_; ++c) {
      inner.at(j, c, 0) = (c < block_ ? 1 : -1) * t.at(cells_ - 1 - j, 0, c);
    }
  }
  const PolynomialMatrix y =
      transform_.product(generators_, transform_.values(inner, cells_), 0, cells_);
  std::copy_n(y.column(0), x.size, x.data);
}

}  // namespace toepfun
