// The transform T = F D with FFTW-MPI's one-dimensional F.
#include <fftw3-mpi.h>

#include <algorithm>

#include "convolution/fft_grid.hpp"
#include "convolution/kernels.hpp"
#include "core/parallel.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// FFTW-MPI spreads a transform evenly, and alike in input and output, if ranks^2 divides its
// length.
Index order_for(Index n, Index ranks) {
  const Index unit = 4 * ranks * ranks;
  return smooth_length((n + unit - 1) / unit) * unit;
}

class FftwMpiFft : public DistributedFft {
 public:
  explicit FftwMpiFft(const Layout& layout)
      : DistributedFft(layout), order_(order_for(layout.n(), layout.ranks())) {
    fftw_mpi_init();
    const LocalSizes there = local_sizes(FFTW_FORWARD), back = local_sizes(FFTW_BACKWARD);
    const bool consistent = there.in_size == back.out_size && there.out_size == back.in_size;
    if (!on_all(layout.comm(), consistent)) {
      throw Error(PETSC_ERR_LIB, "FFTW-MPI distributes a transform and its inverse differently");
    }
    size_ = there.in_size;
    spectrum_size_ = there.out_size;
    const Range rows = overlap({there.in_first, there.in_first + size_}, {0, layout.n()});
    own_ = Layout(layout.comm(), rows.size());
    for (Index j = rows.first; j < rows.end; ++j) twist_.push_back(unit_root(j, 4 * order_));
    work_ = LocalVector(std::max(there.room, back.room), false);
    renew_plans();
  }

  std::string description() const override { return "length " + std::to_string(order_); }
  Index order() const override { return order_; }
  Index own_size() const override { return own_.local_size(); }
  void from_rows(Span natural, Span own) override { redistribute(layout(), natural, own_, own); }
  void to_rows(Span own, Span natural) override { redistribute(own_, own, layout(), natural); }

  LocalVector transform(Span own, bool conjugated) override {
    return {transform_into_work(own, conjugated), false};
  }

  void convolve(Span first, const Span* second, Span x, Span y, const Update& update) override {
    add_term(first, false, x, y, update);
    if (second) add_term(*second, true, x, y, {update.alpha, 0, 1});
  }

 private:
  struct LocalSizes {
    ptrdiff_t room = 0, in_size = 0, in_first = 0, out_size = 0, out_first = 0;
  };

  LocalSizes local_sizes(int sign) const {
    LocalSizes d;
    d.room = fftw_mpi_local_size_1d(order_, layout().comm(), sign, FFTW_ESTIMATE, &d.in_size,
                                    &d.in_first, &d.out_size, &d.out_first);
    return d;
  }

  Plan plan(int sign) const {
    auto* work = reinterpret_cast<fftw_complex*>(work_.data);
    Plan result(fftw_mpi_plan_dft_1d(order_, work, work, layout().comm(), sign, FFTW_ESTIMATE));
    if (!result.get()) throw Error(PETSC_ERR_LIB, "FFTW-MPI has no plan for " + description());
    return result;
  }

  void renew_plans() {
    if (on_all(layout().comm(), forward_.valid())) return;
    fftw_mpi_init();
    forward_ = plan(FFTW_FORWARD);
    backward_ = plan(FFTW_BACKWARD);
  }

  Span transform_into_work(Span x, bool conjugated) {
    renew_plans();
    for (Index j = 0; j < x.size; ++j) work_.set(j, twist_[j] * (conjugated ? conj(x[j]) : x[j]));
    set_zero(work_.part(x.size, size_ - x.size));
    fftw_execute(forward_.get());
    return work_.part(0, spectrum_size_);
  }

  void add_term(Span eigenvalues, bool conjugated, Span x, Span y, const Update& update) {
    const Span spectrum = transform_into_work(x, conjugated);
    for (Index k = 0; k < spectrum.size; ++k) spectrum.set(k, spectrum[k] * eigenvalues[k]);
    fftw_execute(backward_.get());
    const Span product{work_.data, y.size, y.real};
    for (Index j = 0; j < y.size; ++j) {
      const Complex value = conj(twist_[j]) * work_[j];
      product.set(j, conjugated ? conj(value) : value);
    }
    finish_rows(update, product, x, y, 0);
  }

  Index order_;
  Index size_ = 0, spectrum_size_ = 0;
  Layout own_;
  std::vector<Complex> twist_;
  LocalVector work_;
  Plan forward_, backward_;
};

}  // namespace

std::shared_ptr<DistributedFft> make_fftw_mpi_fft(const Layout& layout) {
  return std::make_shared<FftwMpiFft>(layout);
}

}  // namespace toepfun
