// g(A) v = g(C) v + W [g(M) - g(diag(lambda))] W^H v in the Fourier basis, where C has the
// eigenvalues lambda and W holds the polynomials of compression.hpp.
#pragma once

#include "corners/compression.hpp"
#include "operator/operator.hpp"

namespace toepfun {

// The estimates of absolute error that each form of the corner method returns.
struct CornerErrors {
  double truncation = infinity;  // which a finer basis would lessen
  double rounding = 0;
  double inherent = 0;  // what the rounding of A alone would cause, in any method
};

// Whatever is not const is collective.
class GradedAction {
 public:
  // If the small matrix is not Hermitian, g of it is applied by the `iterative` action, or is
  // formed as a dense matrix if `iterative` is empty.
  GradedAction(std::shared_ptr<FourierForm> A, std::shared_ptr<const Compression> on,
               const ScaledFunction& g, const MethodMaker& iterative);

  // Whether g is finite wherever it was needed.
  bool defined() const { return defined_; }
  Index spectrum_size() const { return A_->basis().size(); }
  Index order() const { return on_->starts.back(); }

  // v and y are in the transform's own layout, and |v| = norm. `spectrum` is work space.
  CornerErrors apply(Span v, double norm, Span y, Span spectrum);

 private:
  // g of one small matrix.
  struct SmallFunction {
    const SmallMatrix* M;
    std::vector<Complex> at_nodes, at_eigenvalues;
    std::vector<double> changes;  // of g at the eigenvalues, when A is off by delta_
    Method method;                // applies g(M) if M was not decomposed
  };

  // The squared norms of v's part on a panel, and of that part times the errors at A's lines.
  struct Energy {
    double all, at_lines;
  };

  std::vector<Complex> project(Span spectrum, double norm, std::vector<Energy>& energies) const;
  CornerErrors apply_bracket(const SmallFunction& f, const Complex* d, Complex* result) const;
  CornerErrors circulant_errors(const std::vector<Complex>& d,
                                const std::vector<Energy>& energies) const;
  void combine(const Complex* correction, double norm, Span spectrum) const;

  std::shared_ptr<FourierForm> A_;
  std::shared_ptr<const Compression> on_;
  double unit_, delta_;
  bool real_, defined_ = true;
  std::vector<Complex> values_, coefficients_;  // of g(lambda), on the fine nodes
  std::vector<double> changes_;                 // of those values, when A is off by delta_
  std::vector<SmallFunction> small_;
};

}  // namespace toepfun
