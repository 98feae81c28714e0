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

void copy_strided(const double* from, Index from_stride, double* to, Index to_stride, Index count) {
  for (Index j = 0; j < count; ++j) to[j * to_stride] = from[j * from_stride];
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
      kernel_(make_blocked_kernel(folded_, sharing)),
      weights_(kernel_->own_size(), false),
      natural_(folded_.local_size(), false),
      x_(weights_.size, false),
      w_(weights_.size, false),
      y_(weights_.size, false),
      rows_(layout.local_size(), true),
      halves_(2 * folded_.local_size(), true) {
  const Range rows = folded_.rows();
  fill_weights(natural_.data, 2, rows, m_);
  fill_weights(natural_.data + 1, 2, {rows.first + m_ - h_, rows.end + m_ - h_}, m_);
  kernel_->take(natural_, weights_);

  const auto add_runs = [&](int row_owner, int entry_owner) {
    for (const Index offset : {Index{0}, h_}) {
      const Range owned = layout.rows(row_owner);
      const Range run =
          overlap({owned.first - offset, owned.end - offset}, folded_.rows(entry_owner));
      if (run.size() == 0) continue;
      runs_.push_back({row_owner, entry_owner, run.first + offset - layout.rows().first,
                       run.first - rows.first, run.size(), offset > 0});
    }
  };
  for (int peer = 0; peer < layout.ranks() && real; ++peer) {
    add_runs(layout.rank(), peer);
    if (peer != layout.rank()) add_runs(peer, layout.rank());
  }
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

// The real parts of x, or for part = 1 the imaginary ones, become the entries.
void Bezoutian::fold(Span x, int part) {
  const int rank = layout_.rank();
  Transfers transfers(folded_);
  if (m_ > layout_.n()) set_zero(natural_);
  for (const Run& run : runs_) {
    if (run.row_owner != rank) {
      transfers.receive(halves_.part(run.imaginary * natural_.size + run.entry, run.count),
                        run.row_owner);
      continue;
    }
    const double* from = x.data + run.row * x.width() + part;
    if (run.entry_owner == rank) {
      copy_strided(from, x.width(), natural_.data + 2 * run.entry + run.imaginary, 2, run.count);
    } else {
      copy_strided(from, x.width(), rows_.data + run.row, 1, run.count);
      transfers.send(rows_.part(run.row, run.count), run.entry_owner);
    }
  }
  transfers.wait();
  for (const Run& run : runs_) {
    if (run.row_owner == rank) continue;
    copy_strided(halves_.data + run.imaginary * natural_.size + run.entry, 1,
                 natural_.data + 2 * run.entry + run.imaginary, 2, run.count);
  }
}

void Bezoutian::unfold(Span y, int part) {
  const int rank = layout_.rank();
  const auto store = [&](const Run& run, const double* from, Index stride) {
    if (y.real || part == 1) {
      return copy_strided(from, stride, y.data + run.row * y.width() + part, y.width(), run.count);
    }
    for (Index j = 0; j < run.count; ++j) y.complex_data()[run.row + j] = from[j * stride];
  };
  Transfers transfers(folded_);
  for (const Run& run : runs_) {
    if (run.entry_owner != rank) {
      transfers.receive(rows_.part(run.row, run.count), run.entry_owner);
      continue;
    }
    const double* from = natural_.data + 2 * run.entry + run.imaginary;
    if (run.row_owner == rank) {
      store(run, from, 2);
    } else {
      const Span packed = halves_.part(run.imaginary * natural_.size + run.entry, run.count);
      copy_strided(from, 2, packed.data, 1, run.count);
      transfers.send(packed, run.row_owner);
    }
  }
  transfers.wait();
  for (const Run& run : runs_) {
    if (run.entry_owner != rank) store(run, rows_.data + run.row, 1);
  }
}

void Bezoutian::apply_folded() {
  kernel_->take(natural_, x_);
  for (const int term : {0, 1}) {
    first_[term]->apply(x_, w_, {});
    for (Index i = 0; i < 2 * w_.size; ++i) w_.data[i] *= weights_.data[i];
    second_[term]->apply(w_, y_, {1, 0, static_cast<double>(term)});
  }
  for (Index i = 0; i < 2 * y_.size; ++i) y_.data[i] /= weights_.data[i];
  kernel_->give(y_, natural_);
}

void Bezoutian::apply(Span x, Span y) {
  if (!real_) {
    redistribute(layout_, x, folded_, natural_);
    apply_folded();
    return redistribute(folded_, natural_, layout_, y);
  }
  const int parts = x.real || on_all(layout_.comm(), has_real_values(x)) ? 1 : 2;
  for (int part = 0; part < parts; ++part) {
    fold(x, part);
    apply_folded();
    unfold(y, part);
  }
}

}  // namespace toepfun
