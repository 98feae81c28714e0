#include "operator/kept_rows.hpp"

namespace toepfun {

KeptRows::KeptRows(Operator& A) {
  const LocalVector ones(A.layout().local_size(), true);
  std::fill_n(ones.data, ones.size, 1.0);
  A.clear_left_out(ones);
  for (Index i = 0; i < ones.size; ++i) {
    if (ones.data[i] != 0) mine_.push_back(i);
  }
  layout_ = Layout(A.comm(), static_cast<Index>(mine_.size()));
  on_first_ = Layout(A.comm(), layout_.rank() == 0 ? layout_.n() : 0);
}

LocalVector KeptRows::gather(Span rows) const {
  const LocalVector part(layout_.local_size(), false);
  for (Index i = 0; i < part.size; ++i) part.set(i, rows[mine_[i]]);
  LocalVector whole(on_first_.local_size(), false);
  redistribute(layout_, part, on_first_, whole);
  return whole;
}

void KeptRows::scatter(Span whole, Span rows) const {
  const LocalVector part(layout_.local_size(), false);
  redistribute(on_first_, layout_.rank() == 0 ? whole : part.part(0, 0), layout_, part);
  set_zero(rows);
  for (Index i = 0; i < part.size; ++i) rows.set(mine_[i], part[i]);
}

}  // namespace toepfun
