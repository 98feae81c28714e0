// g(C)^-1 for a circulant C close to a Toeplitz matrix, as a convolution.
#include "core/log.hpp"
#include "core/names.hpp"
#include "operator/approximation.hpp"
#include "precond/circulant.hpp"

namespace toepfun {
namespace {

struct CirculantInverse final : ApproximateInverse {
  void apply(Span x, Span y) override {
    uses_row_layout ? convolution->multiply(x, y) : convolution->apply(x, y, {});
  }
  void multiply(Span x, Span y) override { convolution->multiply(x, y); }

  std::optional<FftConvolution> convolution;
  bool uses_row_layout = false;
};

class Circulant final : public Approximation {
 public:
  Circulant(std::shared_ptr<Toeplitz> A, const CirculantType& type)
      : A_(std::move(A)), type_(type) {}

  std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) override {
    const LoggedEvent event("CirculantSetUp");
    Toeplitz& A = *A_;
    auto result = std::make_unique<CirculantInverse>();
    result->uses_row_layout = A.uses_row_layout();
    const auto inverted = [&](Span lambda) {
      return invert_values(A.comm(), lambda, A.hermitian(), g, power, result->values);
    };
    const bool real = A.real() && g.real;
    if (!type_.eigenvalues) {
      if (!tapered_) tapered_ = tapered_eigenvalues(A);
      result->convolution.emplace(A.distributed_fft(), inverted(*tapered_), real);
      result->has_root = false;
      return result;
    }

    // A circulant is a Toeplitz matrix, whose first column and row are DFTs of its eigenvalues.
    LocalVector column, row;
    {
      Dft dft(A.distributed_fft());
      const LocalVector d = inverted(LocalVector(type_.eigenvalues(A, dft), A.hermitian()));
      scale(d, 1.0 / static_cast<double>(A.n()));
      column = LocalVector(dft.backward(d), real);
      if (!result->values.hermitian) row = LocalVector(dft.forward(d), real);
    }
    result->convolution.emplace(A.distributed_fft(),
                                Diagonals{A.layout(), column, row, result->values.hermitian});
    return result;
  }

 private:
  std::shared_ptr<Toeplitz> A_;
  const CirculantType& type_;
  std::optional<LocalVector> tapered_;  // its eigenvalues, which serve for any number of g
};

}  // namespace

std::shared_ptr<Approximation> Toeplitz::approximation(const std::string& type) {
  return std::make_shared<Circulant>(shared_from_this(),
                                     find_by_name(circulant_types(), type, "circulant type"));
}

}  // namespace toepfun
