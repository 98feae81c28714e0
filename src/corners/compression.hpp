// The compression of a Toeplitz matrix onto a few hundred piecewise polynomials of the frequency.
//
// Give Loewner's matrix L its limit u'(k) / pi on the diagonal of each panel that is not whole.
// Then A = diag(lambda) + L with lambda = c - u' / pi, and L is a smooth kernel. Gauss's rule on
// each panel turns that into a small matrix M of the same form (Nystrom, 1930). It is real and
// symmetric, after a change of phases, if A is Hermitian.
#pragma once

#include "corners/passes.hpp"
#include "corners/response.hpp"
#include "dense/symmetric_eigen.hpp"

namespace toepfun {

// The point k = first + offset.
struct QuadratureNode {
  Index first;
  double offset, weight;
  Complex lambda, u;
  std::size_t panel;
};

// Gauss's rules of one order. A vector on the nodes holds sqrt(weight) times a function, and a
// vector of coefficients holds order() of them for each panel.
struct QuadratureNodes {
  std::vector<QuadratureNode> points;
  std::vector<PanelRule> rules;
};

// M on these nodes, kept by one rank. It is decomposed if A is Hermitian.
struct SmallMatrix {
  bool coarse;
  QuadratureNodes nodes;
  std::optional<SymmetricEigen> eigen;
  std::shared_ptr<const DenseMatrix> entries;  // otherwise
};

// `tolerance` is the relative misfit that a panel may have. No panel is more than `grading` times
// as long as a neighbour.
struct Resolution {
  double tolerance, grading;
};

// Collective. Panels on which polynomials fit c, u and g(lambda). Empty if the order of M would
// exceed the limit.
std::vector<FrequencyPanel> panels_for(const FourierForm& A, const ScaledFunction& g,
                                       Resolution resolution, Index order_limit);

// Collective. Whether panels that were chosen for another function resolve g too.
bool resolves(const std::vector<FrequencyPanel>& panels, const FourierForm& A,
              const ScaledFunction& g, Resolution resolution);

// Two small matrices on given panels, which do not depend on g. Rank 0 keeps the fine matrix, and
// rank 1, if there is one, the coarse matrix. The coarse matrix has fewer polynomials and is
// perturbed by A's noise, so the difference between the two results estimates their error.
struct Compression {
  // A Hermitian M is stored as its eigendecomposition if `decomposed`, and otherwise by entries.
  Compression(const FourierForm& A, std::vector<FrequencyPanel> chosen, bool decomposed = true);

  // From coefficients to a vector on the nodes, and back.
  std::vector<Complex> on_nodes(const QuadratureNodes& nodes, const Complex* coefficients) const;
  void to_coefficients(const QuadratureNodes& nodes, const std::vector<Complex>& values,
                       Complex* coefficients) const;

  std::vector<FrequencyPanel> panels;
  std::vector<Index> starts;  // of each panel's coefficients, and their end
  std::vector<Polynomials> families;
  std::vector<double> noise;  // of A on each panel
  PanelPasses passes;
  QuadratureNodes fine;
  std::vector<SmallMatrix> matrices;  // this rank's
};

}  // namespace toepfun
