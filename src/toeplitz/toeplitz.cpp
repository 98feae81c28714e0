#include "toeplitz/toeplitz.hpp"

#include "core/log.hpp"
#include "core/names.hpp"

namespace toepfun {
namespace {

// Every rank holds a band whole. A wide one pays only while it is short beside a rank's rows.
constexpr Index always_banded = 64, widest_chosen_band = 1024, widest_band = 16384;

// Below this order, opening shared memory costs more than the messages that it saves.
constexpr Index smallest_shared_order = 4096;

}  // namespace

std::string_view known_kernel(const std::string& name) {
  struct Kernel {
    const char* name;
  };
  static constexpr std::array<Kernel, 4> kernels{{{"auto"}, {"blocked"}, {"banded"}, {"fftw"}}};
  return find_by_name(kernels, name, "kernel").name;
}

std::string_view Toeplitz::kernel_name() const {
  if (workspace_->kernel != "auto") return known_kernel(workspace_->kernel);
  const Index width = std::max(entries_->lower, entries_->upper);
  const bool banded = width <= always_banded ||
                      (width <= widest_chosen_band && 16 * width * layout().ranks() <= n());
  return banded ? "banded" : "blocked";
}

Band Toeplitz::band() const {
  const Entries& A = *entries_;
  if (std::max(A.lower, A.upper) > widest_band) {
    throw InputError("the banded kernel takes at most " + std::to_string(widest_band) +
                     " diagonals on a side, and this matrix has " +
                     std::to_string(std::max(A.lower, A.upper)) + ": use the blocked kernel");
  }
  const auto below = leading_rows(layout(), A.column, A.lower + 1);
  const auto above = A.hermitian ? below : leading_rows(layout(), A.row, A.upper + 1);
  Band band{A.lower, A.upper, {}, real()};
  for (Index k = A.upper; k > 0; --k) band.a.push_back(A.hermitian ? conj(above[k]) : above[k]);
  band.a.insert(band.a.end(), below.begin(), below.end());
  return band;
}

int Toeplitz::sharing() const {
  return workspace_->shared_memory && n() >= smallest_shared_order ? layout().ranks() : 1;
}

const std::shared_ptr<FftKernel>& Toeplitz::fft_kernel() {
  Workspace& work = *workspace_;
  if (!work.fft) {
    const LoggedEvent event("ToeplitzPlan");
    work.fft = work.kernel == "fftw" ? make_fftw_kernel(layout())
                                     : make_blocked_kernel(layout(), sharing());
  }
  return work.fft;
}

Convolution& Toeplitz::convolution() {
  if (convolution_) return *convolution_;
  const LoggedEvent event("ToeplitzSetUp");
  if (kernel_name() == "banded") {
    convolution_ = make_banded_convolution(layout(), band());
  } else {
    convolution_ = std::make_unique<FftConvolution>(fft_kernel(), entries_->diagonals());
  }
  return *convolution_;
}

const Enclosure& Toeplitz::enclosure() {
  if (enclosure_) return *enclosure_;
  const auto* circulant = dynamic_cast<const FftConvolution*>(&convolution());
  const LoggedEvent event("ToeplitzEnclosure");
  if (circulant) {
    enclosure_.emplace(comm(), circulant->eigenvalues(), circulant->eigenvalues_of_conjugate());
  } else {
    enclosure_.emplace(band(), hermitian());
  }
  // Partial Fourier sums overshoot at a jump; the range of the symbol itself does not.
  if (const auto& symbol = entries_->symbol; symbol && !diagonal()) {
    const auto support = [&](Complex direction) {
      const Complex turned = direction * std::conj(symbol->map.slope);
      const double offset = (std::conj(direction) * symbol->map.offset).real();
      return offset + std::abs(turned) * symbol->f.support(turned / std::abs(turned));
    };
    enclosure_->intersect(Enclosure(support, hermitian()));
  }
  return *enclosure_;
}

void Toeplitz::count_product() {
  ++workspace_->products;
  if (workspace_->monitor) workspace_->monitor(workspace_->products);
}

void Toeplitz::apply(Span x, Span y, const Update& update) {
  Convolution& kernel = convolution();
  const LoggedEvent event("ToeplitzProduct");
  kernel.apply(x, y, update);
  count_product();
}

void Toeplitz::multiply(Span x, Span y, Affine map) {
  Convolution& kernel = convolution();
  const LoggedEvent event("ToeplitzProduct");
  kernel.multiply(x, y);
  if (map.slope != 1.0) scale(y, map.slope);
  if (map.offset != 0.0) add_scaled(y, map.offset, x);
  count_product();
}

void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y) {
  const Field product(y.size, y.real);
  reverse(layout, x, y);
  if (conjugated) conjugate(y);
  multiply(y, product);
  reverse(layout, product, y);
  if (conjugated) conjugate(y);
}

}  // namespace toepfun
