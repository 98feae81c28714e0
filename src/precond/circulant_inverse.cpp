// g(C)^-1 for a circulant C close to a Toeplitz matrix, as a convolution.
#include "core/log.hpp"
#include "core/names.hpp"
#include "operator/approximation.hpp"
#include "precond/circulant.hpp"

namespace toepfun {
namespace {

struct CirculantInverse final : NearbyInverse {
  void apply(Span x, Span y) override {
    keeps_rows ? convolution->multiply(x, y) : convolution->apply(x, y, {});
  }
  void multiply(Span x, Span y) override { convolution->multiply(x, y); }

  std::optional<FftConvolution> convolution;
  bool keeps_rows = false;
};

class Circulant final : public Nearby {
 public:
  Circulant(std::shared_ptr<Toeplitz> A, const CirculantType& type)
      : A_(std::move(A)), type_(type) {}

  std::unique_ptr<NearbyInverse> invert(const ScalarFunction& g, Power power) override {
    const LoggedEvent event("CirculantSetUp");
    Toeplitz& A = *A_;
    auto result = std::make_unique<CirculantInverse>();
    result->keeps_rows = A.keeps_rows();
    const auto inverted = [&](Span lambda) {
      return invert_values(A.comm(), lambda, A.hermitian(), g, power, result->values);
    };
    const bool real = A.real() && g.real;
    if (!type_.eigenvalues) {
      if (!tapered_) tapered_ = tapered_eigenvalues(A);
      result->convolution.emplace(A.fft_kernel(), inverted(*tapered_), real);
      result->has_root = false;
      return result;
    }

    // A circulant is a Toeplitz matrix, whose first column and row are DFTs of its eigenvalues.
    Field column, row;
    {
      Dft dft(A.fft_kernel());
      const Field d = inverted(Field(type_.eigenvalues(A, dft), A.hermitian()));
      scale(d, 1.0 / static_cast<double>(A.n()));
      column = Field(dft.backward(d), real);
      if (!result->values.hermitian) row = Field(dft.forward(d), real);
    }
    result->convolution.emplace(A.fft_kernel(),
                                Diagonals{A.layout(), column, row, result->values.hermitian});
    return result;
  }

 private:
  std::shared_ptr<Toeplitz> A_;
  const CirculantType& type_;
  std::optional<Field> tapered_;  // its eigenvalues, which serve for any number of g
};

}  // namespace

std::shared_ptr<Nearby> Toeplitz::nearby(const std::string& type) {
  return std::make_shared<Circulant>(shared_from_this(),
                                     find_by_name(circulant_types(), type, "circulant type"));
}

}  // namespace toepfun
