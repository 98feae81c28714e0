// The product with a banded matrix, one cache-sized stretch of rows at a time: by direct sums for a
// few diagonals, and otherwise by overlap-save, a short cyclic convolution whose wrapped ends are
// thrown away.
#include <algorithm>
#include <array>
#include <optional>

#include "convolution/halos.hpp"
#include "convolution/kernels.hpp"
#include "convolution/simd.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// Direct sums are faster up to about here. They also keep small entries of the result accurate, so
// tiny matrices get them too.
constexpr Index most_direct_real = 33, most_direct_complex = 9, largest_direct_order = 64;

// The sums go in steps of this many doubles, and may run that far past the end of their arrays.
constexpr Index step = 16;

INLINED Lanes times(double w, const Lanes& v) { return w * v; }
INLINED Pair times(Complex w, const Pair& z) { return Factor(w).times(z); }

// out[i] = sum_d weights[d] in[i + d * in.width()], counted in doubles.
template <class Weight>
void sum_diagonals(const std::vector<Weight>& weights, Span in, Span out) {
  vectorised([=, w = weights.data(), count = static_cast<Index>(weights.size())] {
    for (Index i = 0; i < out.size * out.width(); i += step) {
      std::array<Lanes, step / 4> sums{};
      for (Index d = 0; d < count; ++d) {
        const double* values = in.data + i + d * in.width();
        for (Index s = 0; s < step / 4; ++s) sums[s] += times(w[d], load_lanes(values + 4 * s));
      }
      for (Index s = 0; s < step / 4; ++s) store_lanes(out.data + i + 4 * s, sums[s]);
    }
  });
}

std::vector<Complex> samples_of_symbol(const Band& band) {
  if (band.a.size() == 1) return band.a;
  Index count = 8192;
  while (count < 32 * std::max(band.lower, band.upper)) count *= 2;
  std::vector<Complex> wrapped(count);
  for (Index k = -band.upper; k <= band.lower; ++k) wrapped[(k + count) % count] = band(k);
  return local_dft(wrapped);
}

class BandedConvolution : public Kernel {
 public:
  BandedConvolution(Layout layout, Band band);

  std::string description() const override {
    return std::to_string(band_.lower) + " diagonals below and " + std::to_string(band_.upper) +
           " above, " +
           (fft_ ? "overlap-save at length " + std::to_string(length_) : "direct sums");
  }
  Index own_size() const override { return layout_.local_size(); }
  void apply(Span x, Span y, const Update& update) override;
  void multiply(Span x, Span y) override;
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override;

 private:
  Index reach() const { return band_.lower + band_.upper; }
  Index rows_per_window() const { return (length_ - reach()) / 4 * 4; }
  Span window_of(Span x, Index first, Index size) const;
  void sum_directly(Span x, Span y, const Update& update);
  void overlap_save(Span x, Span y, const Update& update);
  bool overlap_save_real(Span x, Span y, const Update& update);
  void convolve_cyclically(Span destination);

  Layout layout_;
  Band band_;
  Index length_ = 512;  // of a window of x
  std::optional<Fft> fft_;
  std::vector<double> real_weights_;
  std::vector<Complex> weights_;  // a_lower, ..., a_-upper
  Halos halos_;
  LocalVector spectrum_, padded_, window_, result_;
};

BandedConvolution::BandedConvolution(Layout layout, Band band)
    : layout_(std::move(layout)),
      band_(std::move(band)),
      halos_(layout_, band_.lower, band_.upper) {
  while (length_ < (length_ < 2048 ? 8 : 4) * reach()) length_ *= 2;
  window_ = LocalVector(length_ + step, false);
  result_ = LocalVector(length_ + step, false);
  padded_ = LocalVector(2 * length_ + step, false);
  set_zero(padded_);
  set_zero(window_);
  if (reach() < (band_.real ? most_direct_real : most_direct_complex) ||
      layout_.n() <= largest_direct_order) {
    weights_.assign(band_.a.rbegin(), band_.a.rend());
    for (const Complex weight : weights_) real_weights_.push_back(weight.real());
    return;
  }
  // Shifted so that row i of the result belongs to row i + lower of the window.
  fft_.emplace(length_);
  spectrum_ = LocalVector(length_, false);
  for (Index k = -band_.upper; k <= band_.lower; ++k) {
    window_.set((k - band_.lower + length_) % length_, band_(k) / static_cast<double>(length_));
  }
  fft_->forward(window_, spectrum_.complex_data());
}

// The values of x that the local rows from `first` on depend on. They are copied only if they reach
// into a halo.
Span BandedConvolution::window_of(Span x, Index first, Index size) const {
  if (first >= band_.lower && first + size + step <= x.size)
    return x.part(first - band_.lower, size);
  const Span window{padded_.data, size, x.real};
  halos_.load(x, first, window);
  return window;
}

void BandedConvolution::sum_directly(Span x, Span y, const Update& update) {
  const Index rows = rows_per_window();
  for (Index first = 0; first < y.size; first += rows) {
    const Span product{result_.data, std::min(rows, y.size - first), y.real};
    const Span window = window_of(x, first, product.size + reach());
    if (band_.real) {
      sum_diagonals(real_weights_, window, product);
    } else {
      sum_diagonals(weights_, window, product);
    }
    finish_rows(update, product, x, y, first);
  }
}

// Convolves window_ in place, and meanwhile prefetches the rows that the result will go to.
void BandedConvolution::convolve_cyclically(Span destination) {
  fft_->forward(window_, result_.complex_data());
  vectorised([z = result_.data, factors = spectrum_.data, count = 2 * length_, destination] {
    for (Index i = 0; i < count; i += 4) {
      prefetch<1>(destination.data + i * destination.width());
      store_lanes(z + i, Factor(load_lanes(factors + i)).times(load_lanes(z + i)));
    }
  });
  fft_->backward(result_.complex_data(), window_);
}

void BandedConvolution::overlap_save(Span x, Span y, const Update& update) {
  if (!fft_->valid()) fft_.emplace(length_);
  const Index rows = rows_per_window();
  for (Index first = 0; first < y.size; first += rows) {
    halos_.load(x, first, window_.part(0, length_));
    convolve_cyclically(y.part(first, 0));
    finish_rows(update, window_.part(0, std::min(rows, y.size - first)), x, y, first);
  }
}

// Two windows of real values share a transform, as its real and imaginary parts. If the vectors are
// stored as complex, the update must be the default one, and this returns false as soon as it meets
// a value that is not real.
bool BandedConvolution::overlap_save_real(Span x, Span y, const Update& update) {
  if (!fft_->valid()) fft_.emplace(length_);
  const Index rows = rows_per_window(), length = length_;
  for (Index first = 0; first < y.size; first += 2 * rows) {
    const Span both = window_of(x, first, rows + length);
    bool is_real = true;
    with_width(x, [&](auto width) {
      vectorised([=, z = window_.data, &is_real] {
        Lanes imaginary{};
        for (Index i = 0; i < length; i += 4) {
          const Quad a = quad_at<width>(both.data + i * width);
          const Quad b = quad_at<width>(both.data + (rows + i) * width);
          prefetch<8 * width>(both.data + (rows + length + 2 * i) * width);
          imaginary = ((a.im != 0) | (b.im != 0)) ? Lanes{1, 1, 1, 1} : imaginary;
          store_joined(z + 2 * i, {a.re, b.re});
        }
        is_real = imaginary[0] + imaginary[1] + imaginary[2] + imaginary[3] == 0;
      });
    });
    if (!is_real) return false;
    convolve_cyclically(y.part(first, 0));

    const Span product{result_.data, std::min(2 * rows, y.size - first), true};
    const bool direct = !y.real && product.size == 2 * rows;
    vectorised([=, z = window_.data, out = y.part(first, 0).data] {
      for (Index i = 0; i < rows; i += 4) {
        const Quad parts = split(z + 2 * i);
        if (direct) {
          store_joined(out + 2 * i, {parts.re, Lanes{}});
          store_joined(out + 2 * (rows + i), {parts.im, Lanes{}});
        } else {
          store_lanes(product.data + i, parts.re);
          store_lanes(product.data + rows + i, parts.im);
        }
      }
    });
    if (y.real) {
      finish_rows(update, product, x, y, first);
    } else if (!direct) {
      copy(product, y.part(first, product.size));
    }
  }
  return true;
}

void BandedConvolution::apply(Span x, Span y, const Update& update) {
  halos_.exchange(x);
  if (!fft_) {
    sum_directly(x, y, update);
  } else if (x.real) {
    overlap_save_real(x, y, update);
  } else {
    overlap_save(x, y, update);
  }
  const double per_row = fft_ ? 5 * std::log2(length_) : 2 * static_cast<double>(reach() + 1);
  check(PetscLogFlops(per_row * static_cast<double>(x.size * x.width())));
}

void BandedConvolution::multiply(Span x, Span y) {
  if (!fft_ || !band_.real || x.real) return apply(x, y, {});
  halos_.exchange(x);
  if (!overlap_save_real(x, y, {})) overlap_save(x, y, {});
}

void BandedConvolution::visit_spectrum(const std::function<void(Span blocks)>& visit) {
  std::vector<Complex> samples = samples_of_symbol(band_);
  visit(span_of(samples.data(), static_cast<Index>(samples.size())));
}

}  // namespace

std::unique_ptr<Kernel> make_banded_convolution(const Layout& layout, Band band) {
  return std::make_unique<BandedConvolution>(layout, std::move(band));
}

}  // namespace toepfun
