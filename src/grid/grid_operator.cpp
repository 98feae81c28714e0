#include "grid/grid_operator.hpp"

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "grid/diffusion_bound.hpp"
#include "grid/field_of_values.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

// Calls visit(the run, its first place in the own layout).
template <class Visit>
void for_each_run(const GridEntries& A, Visit visit) {
  Index place = 0;
  for (const Range run : A.kept) {
    visit(run, place);
    place += run.size();
  }
}

Span part(Span box, Range run) { return box.part(run.first, run.size()); }

template <class Visit>
void for_each_gap(const GridEntries& A, Span box, Visit visit) {
  Index end = 0;
  for (const Range run : A.kept) visit(part(box, {std::exchange(end, run.end), run.first}));
  visit(part(box, {end, box.size}));
}

void clear_gaps(const GridEntries& A, Span box) { for_each_gap(A, box, set_zero); }

bool has_clear_gaps(const GridEntries& A, Span box) {
  bool clear = true;
  for_each_gap(A, box, [&](Span gap) {
    clear = clear && std::all_of(gap.data, gap.data + gap.size * gap.width(),
                                 [](double value) { return value == 0; });
  });
  return clear;
}

// y_i <- d_i x_i + keep y_i, with keep = 0 or 1.
template <int Keep>
void multiply_entries(Span d, Span x, Span y) {
  if (!d.real) {
    for (Index i = 0; i < y.size; ++i) {
      const Complex term = d.complex_data()[i] * x.complex_data()[i];
      y.complex_data()[i] = Keep ? y.complex_data()[i] + term : term;
    }
    return;
  }
  const int shift = y.real ? 0 : 1;
  for (Index i = 0; i < y.size * y.width(); ++i) {
    const double term = d.data[i >> shift] * x.data[i];
    y.data[i] = Keep ? y.data[i] + term : term;
  }
}

// The c for which A = c I.
std::optional<Complex> as_scalar(const GridEntries& A) {
  const auto couples = [](const Coefficients::Part& part) { return part.p != part.q; };
  if (A.a.lags.cells() > 1 || std::any_of(A.a.parts.begin(), A.a.parts.end(), couples)) return {};
  const LocalVector d = diagonal_of(A);
  Enclosure W(A.real);
  for (const Range run : A.kept) W.take_in(part(d, run));
  W.join(A.box.comm());
  return W.lower() == W.upper() ? std::optional(W.lower()) : std::nullopt;
}

}  // namespace

GridOperator::GridOperator(std::shared_ptr<const GridEntries> entries, std::shared_ptr<BoxMap> map,
                           std::shared_ptr<KernelWorkspace> workspace)
    : KernelOperator(std::move(workspace)),
      entries_(std::move(entries)),
      map_(std::move(map)),
      scalar_(as_scalar(*entries_)) {
  for (const Range run : entries_->kept) own_size_ += run.size();
  unknowns_ = global_sum(comm(), own_size_);
}

std::optional<Triangular> GridOperator::triangular() const {
  return scalar_ ? std::optional(Triangular{*scalar_, 0}) : std::nullopt;
}

std::string_view GridOperator::best_kernel() const { return best_grid_kernel(entries_->a); }

std::unique_ptr<Kernel> GridOperator::make_kernel() {
  return make_grid_kernel(entries_->a, kernel_name(), sharing());
}

const Enclosure& GridOperator::enclosure() {
  if (!enclosure_) {
    Kernel& T = kernel();
    const LoggedEvent event("ToeplitzEnclosure");
    enclosure_ = with_diffusion_bound(enclose(*entries_, T), *this, {entries_.get()});
  }
  return *enclosure_;
}

std::shared_ptr<KernelWorkspace> GridOperator::inner_workspace() const {
  auto inner = std::make_shared<KernelWorkspace>();
  inner->shared_memory = workspace_->shared_memory;
  inner->stop = [outer = workspace_] { return outer->stop && outer->stop(); };
  inner->monitor = [outer = workspace_](Index /*products*/) { outer->count_product(); };
  return inner;
}

Borrowed GridOperator::borrow_box(bool real) {
  return {entries_->masked ? boxes_ : workspace_->vectors, entries_->box.local_size(), real};
}

void GridOperator::expand(Span own, Span box) const {
  set_zero(box);
  for_each_run(*entries_,
               [&](Range run, Index place) { copy(own.part(place, run.size()), part(box, run)); });
}

void GridOperator::compress(Span box, Span own) const {
  for_each_run(*entries_,
               [&](Range run, Index place) { copy(part(box, run), own.part(place, run.size())); });
}

void GridOperator::from_rows(Span rows, Span own) {
  if (map_->is_identity()) return compress(rows, own);
  if (!entries_->masked) return map_->from_rows(rows, own);
  const Borrowed box = borrow_box(own.real);
  map_->from_rows(rows, box);
  compress(box, own);
}

void GridOperator::to_rows(Span own, Span rows) {
  if (map_->is_identity()) return expand(own, rows);
  if (!entries_->masked) return map_->to_rows(own, rows);
  const Borrowed box = borrow_box(own.real);
  expand(own, box);
  map_->to_rows(box, rows);
}

void GridOperator::clear_left_out(Span rows) {
  if (!entries_->masked) return;
  if (map_->is_identity()) return clear_gaps(*entries_, rows);
  const Borrowed box = borrow_box(rows.real);
  map_->from_rows(rows, box);
  clear_gaps(*entries_, box);
  map_->to_rows(box, rows);
}

void GridOperator::own_product(Span x, Span y, const Update& update) {
  const GridEntries& A = *entries_;
  Kernel& T = kernel();
  const LoggedEvent event("ToeplitzProduct");
  if (!A.masked && !A.diagonal && !A.left && !A.right) return T.apply(x, y, update);

  const Borrowed w = borrow_box(x.real);
  if (A.masked || A.right) {
    const Borrowed u = borrow_box(x.real);
    expand(x, u);
    if (A.right) multiply_entries<0>(*A.right, u, u);
    T.apply(u, w, {});
  } else {
    T.apply(x, w, {});
  }
  for_each_run(A, [&](Range whole, Index place) {
    constexpr Index stretch = 2048;  // stays in cache
    for (Index first = whole.first; first < whole.end; first += stretch, place += stretch) {
      const Range run = overlap(whole, {first, first + stretch});
      const Span product = part(w, run);
      if (A.left) multiply_entries<0>(part(*A.left, run), product, product);
      if (A.diagonal)
        multiply_entries<1>(part(*A.diagonal, run), x.part(place, run.size()), product);
      finish_rows(update, product, x, y, place);
    }
  });
}

// In an iteration x is already zero outside the mask, so it needs no copy unless there is an R.
void GridOperator::box_product(Span x, Span y) {
  const GridEntries& A = *entries_;
  Kernel& T = kernel();
  const LoggedEvent event("ToeplitzProduct");
  if (A.right || !has_clear_gaps(A, x)) {
    const Borrowed u = borrow_box(x.real);
    copy(x, u);
    clear_gaps(A, u);
    if (A.right) multiply_entries<0>(*A.right, u, u);
    T.apply(u, y, {});
  } else {
    T.apply(x, y, {});
  }
  for (const Range run : A.kept) {
    if (A.left) multiply_entries<0>(part(*A.left, run), part(y, run), part(y, run));
    if (A.diagonal) multiply_entries<1>(part(*A.diagonal, run), part(x, run), part(y, run));
  }
  clear_gaps(A, y);
}

void GridOperator::row_product(Span x, Span y) {
  const bool real_route = real() && (x.real || on_all(comm(), has_real_values(x)));
  if (map_->is_identity() && x.real == real_route && y.real == real_route) {
    return entries_->masked ? box_product(x, y) : own_product(x, y, {});
  }
  const Borrowed v = borrow(real_route), w = borrow(real_route);
  from_rows(x, v);
  own_product(v, w, {});
  to_rows(w, y);
}

std::shared_ptr<Operator> GridOperator::transposed() {
  if (symmetric()) return shared_from_this();
  if (!transposed_) {
    auto B = std::make_shared<GridEntries>(*entries_);
    B->a = toepfun::transposed(B->a);
    std::swap(B->left, B->right);
    if (B->congruence) {
      B->congruence =
          *B->congruence == 0.0 ? std::nullopt : std::optional(1.0 / std::conj(*B->congruence));
    }
    transposed_ = std::make_shared<GridOperator>(B, map_, workspace_);
  }
  return transposed_;
}

std::shared_ptr<const Similar> GridOperator::similar() {
  if (similar_) return *similar_;
  const LocalVector box(entries_->congruence ? 0 : entries_->box.local_size(), true);
  const std::optional<GridEntries> even = with_balanced_factors(*entries_, box);
  if (!even) return similar_.emplace();
  const auto B = with_entries(*even);
  B->keep_kernel_in(kernel_);
  LocalVector S(own_size_, true);
  compress(box, S);
  Enclosure range(true);
  range.take_in(S);
  range.join(comm());
  divide(S, range.upper().real());
  return similar_.emplace(std::make_shared<Similar>(
      Similar{B, std::move(S), range.lower().real() / range.upper().real()}));
}

void GridOperator::view(PetscViewer viewer) {
  const GridEntries& A = *entries_;
  const Shape& shape = map_->shape();
  std::string line = "on a grid of " + to_text(shape.sides) + " cells";
  if (shape.block > 1) line += " with blocks of order " + std::to_string(shape.block);
  if (A.masked) line += ", of which a mask keeps " + std::to_string(unknowns_ / shape.block);
  if (A.diagonal || A.left || A.right) {
    line += format(", as the T of %s%sT%s", A.diagonal ? "D + " : "", A.left ? "L " : "",
                   A.right ? " R" : "");
  }
  view_operator(*this, viewer, A.source, {line, describe_kernel()});
}

}  // namespace toepfun
