#include "systems/bezoutian.hpp"

#include <algorithm>

#include "convolution/fft_grid.hpp"
#include "convolution/simd.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// d / c. Near 1 the two terms cancel, and far from it the weights magnify rounding errors.
constexpr double ratio = 3;

// The first order from `least` on that the transform takes without padding.
Index exact_order(Index least, int ranks) {
  const Index order = choose_grid(least, ranks).order();
  return order == least ? order : exact_order(order, ranks);
}

Layout padded(const Layout& layout, bool real) {
  const Index n = layout.n();
  const Index m =
      real ? 2 * exact_order((n + 1) / 2, layout.ranks()) : exact_order(n, layout.ranks());
  return m == n ? layout : Layout(layout.comm(), share_of(m, layout.rank(), layout.ranks()).size());
}

// Elementwise on the stored doubles, so complex entries are not multiplied as complex numbers.
void multiply_by(Span x, Span factors) {
  vectorised([count = x.size * x.width(), values = x.data, by = factors.data] {
    for (Index i = 0; i < count; ++i) values[i] *= by[i];
  });
}

void divide_by(Span x, Span divisors) {
  vectorised([count = x.size * x.width(), values = x.data, by = divisors.data] {
    for (Index i = 0; i < count; ++i) values[i] /= by[i];
  });
}

}  // namespace

Bezoutian::Bezoutian(const Layout& layout, bool real, int sharing)
    : layout_(layout),
      real_(real),
      padded_(padded(layout, real)),
      kernel_(real ? make_folded_fft(padded_, sharing) : make_blocked_fft(padded_, sharing)),
      weights_(kernel_->own_size(), real),
      own_(weights_.size, real),
      of_x_(kernel_->spectrum_size(), false),
      work_(std::max(of_x_.size, (padded_.local_size() + 1) / (real ? 2 : 1)), false),
      of_term_(work_.part(0, of_x_.size)),
      natural_{work_.data, padded_.local_size(), real} {
  std::fill_n(natural_.data, natural_.size * natural_.width(), 1.0);
  weigh(natural_, padded_.rows().first, std::log(ratio) / static_cast<double>(padded_.n()));
  kernel_->from_rows(natural_, weights_);
}

// The spectrum of p modulo z^m - d if `weighted`, and otherwise of z^(m-n) p modulo z^m - c. `last`
// is the coefficient p_n.
LocalVector Bezoutian::spectrum_of(Span p, double last, bool weighted, Complex factor) {
  const Index m = padded_.n(), n = layout_.n();
  if (weighted || m == n) {
    redistribute(layout_, p, padded_, natural_);
  } else {
    const LocalVector reversed(p.size, real_), longer(natural_.size, real_);
    reverse(layout_, p, reversed);
    redistribute(layout_, reversed, padded_, longer);
    reverse(padded_, longer, natural_);
  }
  const Index place = weighted ? n % m : 0, i = place - padded_.rows().first;
  if (i >= 0 && i < natural_.size) {
    natural_.set(i, natural_[i] + (place > 0 ? 1 : (weighted ? ratio : 1) * c()) * last);
  }
  kernel_->from_rows(natural_, own_);
  if (weighted) multiply_by(own_, weights_);
  scale(own_, factor / static_cast<double>(kernel_->order()));
  return kernel_->transform(own_, false);
}

void Bezoutian::set(Span p, Span q, double factor) {
  const Complex scale = factor / (c() - ratio * c());
  first_ = {};
  second_ = {};
  first_ = {spectrum_of(q, 1, false, 1), spectrum_of(p, 0, false, 1)};
  second_ = {spectrum_of(p, 0, true, scale), spectrum_of(q, 1, true, -scale)};
}

// A real B takes the real part of x.
void Bezoutian::apply_once(Span x, Span y) {
  const bool pads = padded_.n() > layout_.n();
  if (pads) redistribute(layout_, x, padded_, natural_);
  kernel_->from_rows(pads ? natural_ : x, own_);
  kernel_->analyse(own_, false, of_x_);
  // The second term's spectrum takes the place of x's.
  for (const int term : {0, 1}) {
    kernel_->synthesise_sum({{first_[term], of_x_}}, own_);
    multiply_by(own_, weights_);
    kernel_->analyse(own_, false, term == 0 ? of_term_ : of_x_);
  }
  kernel_->synthesise_sum({{second_[0], of_term_}, {second_[1], of_x_}}, own_);
  divide_by(own_, weights_);
  check(PetscLogFlops(static_cast<double>(of_x_.size) * (30 * std::log2(kernel_->order()) + 32)));
  kernel_->to_rows(own_, pads ? natural_ : y);
  if (pads) redistribute(padded_, natural_, layout_, y);
}

void Bezoutian::apply(Span x, Span y) {
  if (!real_ || x.real || on_all(layout_.comm(), has_real_values(x))) return apply_once(x, y);
  const LocalVector imaginary(x.size, true);
  for (Index j = 0; j < x.size; ++j) imaginary.data[j] = x[j].imag();
  apply_once(x, y);
  apply_once(imaginary, imaginary);
  add_scaled(y, {0, 1}, imaginary);
}

}  // namespace toepfun
