#include "grid/shared_transforms.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "grid/one_level.hpp"

namespace toepfun {
namespace {

// Collective. The index of these values in the list, to which they are added if they are new.
std::size_t index_among(std::vector<CellValues>& known, const CellValues& x, MPI_Comm comm) {
  const auto found = std::find_if(known.begin(), known.end(), [&](const CellValues& y) {
    if (!x || !y || x->real != y->real) return x == y;
    return on_all(comm, std::equal(x->data, x->data + x->size * x->width(), y->data));
  });
  const auto index = static_cast<std::size_t>(found - known.begin());
  if (index == known.size()) known.push_back(x);
  return index;
}

// y <- keep y + d x, where null stands for d = 1.
void accumulate(double keep, const CellValues& d, Span x, Span y) {
  if (!d) return keep == 0 ? copy(x, y) : add_scaled(y, 1, x);
  for (Index i = 0; i < y.size && y.real; ++i) {
    y.data[i] = (keep == 0 ? 0 : y.data[i]) + d->data[i] * x.data[i];
  }
  for (Index i = 0; i < y.size && !y.real; ++i) y.set(i, (keep == 0 ? 0 : y[i]) + (*d)[i] * x[i]);
}

}  // namespace

std::shared_ptr<SharedTransforms> SharedTransforms::of(const GridTerms& terms) {
  std::vector<CellValues> lefts, rights;
  for (const auto& term : terms) {
    if (!is_line(term->entries().a.shape) || term->kernel_name() != "blocked") return nullptr;
    index_among(lefts, term->entries().left, term->comm());
    index_among(rights, term->entries().right, term->comm());
  }
  const bool shares = lefts.size() + rights.size() < 2 * terms.size();
  return shares ? std::make_shared<SharedTransforms>(terms) : nullptr;
}

SharedTransforms::SharedTransforms(const GridTerms& terms)
    : A_(terms.front()), fft_(make_blocked_fft(A_->entries().box, A_->sharing())) {
  for (const auto& term : terms) {
    const GridEntries& given = term->entries();
    const Entries T = as_entries({given.a, "", {}}, fft_->layout(), "");
    const auto eigenvalues = [&](bool conjugated) {  // complex, as the sums of products need
      return LocalVector(eigenvalues_of_wrapped(*fft_, T.diagonals(), conjugated), false);
    };
    terms_.push_back({index_among(lefts_, given.left, A_->comm()),
                      index_among(rights_, given.right, A_->comm()), eigenvalues(false),
                      T.diagonals().real() ? LocalVector() : eigenvalues(true)});
  }
  while (spectra_.size() < rights_.size()) spectra_.emplace_back(fft_->spectrum_size(), false);
}

void SharedTransforms::add_products(Span x, bool conjugated, Span sum) {
  const Borrowed box(boxes_, x.size, x.real), own(owns_, fft_->own_size(), x.real);
  for (std::size_t r = 0; r < rights_.size(); ++r) {
    if (rights_[r]) accumulate(0, rights_[r], x, box);
    fft_->from_rows(rights_[r] ? Span(box) : x, own);
    fft_->analyse(own, conjugated, spectra_[r]);
  }
  for (std::size_t l = 0; l < lefts_.size(); ++l) {
    std::vector<std::pair<Span, Span>> products;
    for (const SharedTerm& term : terms_) {
      const Span eigenvalues = conjugated && term.second.data ? term.second : term.first;
      if (term.left == l) products.emplace_back(eigenvalues, spectra_[term.right]);
    }
    fft_->synthesise_sum(products, own);
    if (conjugated) conjugate(own);
    fft_->to_rows(own, box);
    accumulate(l == 0 && !conjugated ? 0 : 1, lefts_[l], box, sum);
  }
}

void SharedTransforms::apply(Span x, Span y, const Update& update) {
  const LoggedEvent event("ToeplitzProduct");
  const GridEntries& given = A_->entries();
  const Borrowed u(boxes_, given.box.local_size(), x.real), sum(boxes_, u.size, x.real);
  A_->expand(x, u);
  add_products(u, false, sum);
  if (!x.real) add_products(u, true, sum);
  scale(sum, 1 / static_cast<double>(x.width() * fft_->order()));
  if (given.diagonal) accumulate(1, given.diagonal, u, sum);
  const Span product = u.part(0, y.size);
  A_->compress(sum, product);
  finish_rows(update, product, x, y, 0);
}

}  // namespace toepfun
