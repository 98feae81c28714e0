#include "convolution/halos.hpp"

namespace toepfun {

Halos::Halos(Layout layout, Index below, Index above)
    : layout_(std::move(layout)),
      values_(below + above, false),
      below_(values_.part(0, below)),
      above_(values_.part(below, above)) {}

void Halos::exchange(Span x) {
  const Span halos{values_.data, values_.size, x.real};
  set_zero(halos);
  below_ = halos.part(0, below_.size);
  above_ = halos.part(below_.size, above_.size);
  const Range mine = layout_.rows();
  if (mine.size() == 0) return;

  Transfers transfers(layout_);
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    const Range theirs = layout_.rows(peer);
    if (peer == layout_.rank() || theirs.size() == 0) continue;
    const Range in = overlap(theirs, {mine.first - below_.size, mine.end + above_.size});
    const Range out = overlap(mine, {theirs.first - below_.size, theirs.end + above_.size});
    if (in.size() > 0) {
      transfers.receive(in.first < mine.first
                            ? below_.part(in.first - (mine.first - below_.size), in.size())
                            : above_.part(in.first - mine.end, in.size()),
                        peer);
    }
    if (out.size() > 0) transfers.send(x.part(out.first - mine.first, out.size()), peer);
  }
  transfers.wait();
}

void Halos::load(Span x, Index first, Span window) const {
  const Range wanted{first, first + window.size};  // counted from the start of below_
  Index start = 0, filled = 0;
  for (const Span& piece : {below_, x, above_}) {
    const Range used = overlap(wanted, {start, start + piece.size});
    if (used.size() > 0) {
      copy(piece.part(used.first - start, used.size()), window.part(filled, used.size()));
      filled += used.size();
    }
    start += piece.size;
  }
  set_zero(window.part(filled, window.size - filled));
}

}  // namespace toepfun
