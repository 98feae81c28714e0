#include "toeplitz/bezoutian.hpp"

#include "convolution/grid.hpp"
#include "convolution/kernels.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// d / c. Near 1 the two terms cancel, and far from it the weights magnify rounding errors.
constexpr double ratio = 3;

// An order at which the kernel pads nothing.
Index exact_order(Index least, int ranks) {
  const Index order = choose_grid(least, ranks).order();
  return order == least ? order : exact_order(order, ranks);
}

// r^j for j = first, first + 1, ... into every `stride`-th double, by few calls of exp.
void fill_weights(double* out, Index stride, Range places, Index m) {
  constexpr Index run = 64;
  const auto weight = [&](Index j) {
    return std::exp(std::log(ratio) * static_cast<double>(j) / static_cast<double>(m));
  };
  std::array<double, run> fine{};
  for (Index j = 0; j < run; ++j) fine[j] = weight(j);
  for (Index first = 0; first < places.size(); first += run) {
    const double coarse = weight(places.first + first);
    for (Index j = first; j < std::min(first + run, places.size()); ++j) {
      out[j * stride] = coarse * fine[j - first];
    }
  }
}

}  // namespace

Bezoutian::Bezoutian(const Layout& layout, bool real, int sharing)
    : layout_(layout),
      real_(real),
      h_(exact_order(real ? (layout.n() + 1) / 2 : layout.n(), layout.ranks())),
      m_(real ? 2 * h_ : h_),
      folded_(layout.comm(), share_of(h_, layout.rank(), layout.ranks()).size()),
      low_(layout.comm(), overlap(layout.rows(), {0, h_}).size()),
      high_(layout.comm(), layout.local_size() - low_.local_size()),
      kernel_(make_blocked_kernel(folded_, sharing)),
      weights_(kernel_->own_size(), false),
      rows_(real ? layout.local_size() : 0, true),
      halves_(real ? 2 * folded_.local_size() : 0, true),
      natural_(folded_.local_size(), false),
      x_(weights_.size, false),
      w_(weights_.size, false),
      y_(weights_.size, false) {
  const Range rows = folded_.rows();
  fill_weights(natural_.data, 2, rows, m_);
  fill_weights(natural_.data + 1, 2, {rows.first + m_ - h_, rows.end + m_ - h_}, m_);
  kernel_->take(natural_, weights_);
}

std::unique_ptr<FftConvolution> Bezoutian::multiplier(Span p, Index shift, bool weighted,
                                                      Complex factor) {
  const Layout on_first(layout_.comm(), layout_.rank() == 0 ? h_ : 0);
  const Field whole(on_first.local_size(), false);
  set_zero(whole);
  for (Index j = 0; j <= layout_.n() && layout_.rank() == 0; ++j) {
    // z^h = i, and z^m has the weight d / c.
    const Index k = j + shift;
    const Complex wrap = k < h_ ? 1 : k < 2 * h_ ? Complex(0, 1) : -1;
    whole.complex_data()[k < h_ ? k : k % h_] += (weighted && k == m_ ? ratio : 1) * wrap * p[j];
  }
  redistribute(on_first, whole, folded_, natural_);
  kernel_->take(natural_, x_);
  for (Index i = 0; i < 2 * x_.size && weighted; ++i) x_.data[i] *= weights_.data[i];
  scale(x_, factor);
  return std::make_unique<FftConvolution>(kernel_, kernel_->transform(x_, false), false);
}

void Bezoutian::set(Span p, Span q, double factor) {
  const Complex c = real_ ? -1 : Complex(0, 1), scale = factor / (c - ratio * c);
  const Index shift = m_ - layout_.n();
  first_ = {};
  second_ = {};
  first_ = {multiplier(q, shift, false, 1), multiplier(p, shift, false, 1)};
  second_ = {multiplier(p, 0, true, scale), multiplier(q, 0, true, -scale)};
}

void Bezoutian::fold(Span x, Span own) {
  if (real_) {
    const Index count = natural_.size;
    redistribute(low_, x.part(0, low_.local_size()), folded_, halves_.part(0, count));
    redistribute(high_, x.part(low_.local_size(), high_.local_size()), folded_,
                 halves_.part(count, count));
    for (Index j = 0; j < count; ++j) {
      natural_.complex_data()[j] = {halves_.data[j], halves_.data[count + j]};
    }
  } else {
    redistribute(layout_, x, folded_, natural_);
  }
  kernel_->take(natural_, own);
}

void Bezoutian::unfold(Span own, Span y) {
  kernel_->give(own, natural_);
  if (!real_) return redistribute(folded_, natural_, layout_, y);
  const Index count = natural_.size;
  for (Index j = 0; j < count; ++j) {
    halves_.data[j] = natural_.data[2 * j];
    halves_.data[count + j] = natural_.data[2 * j + 1];
  }
  redistribute(folded_, halves_.part(0, count), low_, y.part(0, low_.local_size()));
  redistribute(folded_, halves_.part(count, count), high_,
               y.part(low_.local_size(), high_.local_size()));
}

// x and y are of B's own kind, and may be the same.
void Bezoutian::apply_folded(Span x, Span y) {
  fold(x, x_);
  for (const int term : {0, 1}) {
    first_[term]->apply(x_, w_, {});
    for (Index i = 0; i < 2 * w_.size; ++i) w_.data[i] *= weights_.data[i];
    second_[term]->apply(w_, y_, {1, 0, static_cast<double>(term)});
  }
  for (Index i = 0; i < 2 * y_.size; ++i) y_.data[i] /= weights_.data[i];
  unfold(y_, y);
}

void Bezoutian::apply(Span x, Span y) {
  if (!real_ || x.real) return apply_folded(x, y);
  copy(x, rows_);
  apply_folded(rows_, rows_);
  copy(rows_, y);
  if (on_all(layout_.comm(), has_real_values(x))) return;
  for (Index j = 0; j < x.size; ++j) rows_.data[j] = x[j].imag();
  apply_folded(rows_, rows_);
  for (Index j = 0; j < y.size; ++j) y.complex_data()[j].imag(rows_.data[j]);
}

}  // namespace toepfun
