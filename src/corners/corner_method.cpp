// The corner method: g(A) is g of a circulant or a band, plus a remainder of low rank that comes
// from A's corners. This file chooses between the graded form (graded_action.hpp) and the
// short-range form (short_range.hpp), and declines if neither suits the problem.
#include "convolution/fft_grid.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"
#include "corners/partition.hpp"
#include "corners/short_range.hpp"
#include "operator/thresholds.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// What all functions of one matrix share, in one of the two Fourier bases.
struct CornerCache {
  std::shared_ptr<FourierForm> form;          // null if the entries are rough
  std::shared_ptr<const Compression> latest;  // another g may be able to reuse it
};

namespace {

// For the first try, for an independent product, and for a second try if the goal was missed.
constexpr Resolution usual{3e-13, 3}, for_checks{2e-13, 2.7}, finer{5e-15, 2};

// An independent product is left to an iterative action if that takes fewer products than this.
constexpr double cheap_check = 50;

// Costs, in units of one real product by the blocked FFT. Dense work is not shared between the
// ranks, so its cost is counted in rows of such a product and divided by the rows of one rank.
class Costs {
 public:
  Costs(Toeplitz& A, const IterativeCosts& iterative, bool other)
      : rows_(static_cast<double>(A.n()) / A.layout().ranks()),
        hermitian_(A.hermitian()),
        by_schur_(!hermitian_ && iterative.many_shifts) {
    const auto width = static_cast<double>(A.entries().lower + A.entries().upper);
    const double product = A.uses_row_layout() ? std::min(0.3, 0.1 + width / 100) : 1;
    iterative_ = iterative.products * (A.real() ? 1 : 2) * product;
    const bool bluestein = other || choose_grid(A.n(), A.layout().ranks()).order() != A.n();
    transforms_ = bluestein ? 6 : 2.5;
    per_entry_ = hermitian_ || by_schur_ ? 0.2 : std::min(iterative.products, 300.0) / 30;
    per_cube_ = by_schur_ ? 1 : 0.015;
  }

  // Whether g of the small matrix comes from its Schur form.
  bool by_schur() const { return by_schur_; }

  double iterative() const { return iterative_; }
  double graded() const { return transforms_ + per_entry_ * std::pow(typical_order, 2) / rows_; }
  double graded_set_up() const {
    return transforms_ * (hermitian_ ? 2 : 3) +
           (partitions + per_cube_ * std::pow(typical_order, 3)) / rows_;
  }
  Index affordable_order(double cost) const {
    const double largest =
        hermitian_ ? threshold::corners_small_matrix : threshold::corners_small_matrix_by_schur;
    return static_cast<Index>(std::min(largest, std::cbrt(cost * rows_ / per_cube_)));
  }

  // The greatest L for which an action of the short-range form costs no more.
  Index affordable_range(double cost) const {
    return static_cast<Index>(std::clamp((cost - 1) / iterative_, 0.0, 1.0) * rows_ / 4);
  }

 private:
  static constexpr double typical_order = 600, partitions = 5e5;
  double rows_;
  bool hermitian_, by_schur_;
  double iterative_, transforms_, per_entry_, per_cube_;
};

// The corner method for one g in one of the two Fourier bases.
class CornerMethod {
 public:
  CornerMethod(std::shared_ptr<Toeplitz> A, ScalarFunction g, const IterativeCosts& iterative,
               bool other)
      : A_(std::move(A)),
        g_(std::move(g)),
        iterative_(iterative),
        other_(other),
        costs_(*A_, iterative, other) {}

  // Returns whether one of the forms is ready. y is work space in A's own layout.
  bool set_up(Span y);
  Outcome apply(Span v, double norm, Span y, const Goal& goal);

 private:
  bool set_up_graded(Resolution resolution, Span y);
  CornerErrors in_short_range_form(Span v, double norm, Span y);
  CornerErrors in_graded_form(Span v, double norm, Span y);

  std::shared_ptr<Toeplitz> A_;
  ScalarFunction g_;
  IterativeCosts iterative_;
  bool other_;
  Costs costs_;
  double savings_ = 0;  // the cost that the graded form would have saved so far
  bool tried_ = false, refined_ = false;
  std::string cause_ = "another action is cheaper";
  std::unique_ptr<ShortRangeAction> short_range_;
  std::optional<GradedAction> graded_;
};

bool CornerMethod::set_up_graded(Resolution resolution, Span y) {
  graded_.reset();
  cause_ = "g of a dense matrix is slow from its values alone";
  if (costs_.by_schur() && !g_.of_matrix) return false;
  std::shared_ptr<CornerCache>& cache = A_->corner_cache(other_);
  if (!cache) {
    const auto fft = std::dynamic_pointer_cast<BlockedFft>(A_->distributed_fft());
    cause_ = "it needs the blocked kernel";
    if (!fft) return false;
    const LoggedEvent event("CornersFit");
    VectorPool& pool = A_->workspace().vectors;
    std::optional<Borrowed> spare;
    const Span own = A_->uses_row_layout() ? spare.emplace(pool, fft->own_size(), y.real) : y;
    cache = std::make_shared<CornerCache>();
    cache->form = FourierForm::create(fft, A_->entries().diagonals(), A_->enclosure().radius(),
                                      other_, own, pool);
  }
  cause_ = "the entries are not smooth";
  if (!cache->form) return false;

  const LoggedEvent event("CornersCompress");
  const ScaledFunction g(g_, *cache->form, A_->enclosure());
  cause_ = "g is out of range";
  if (!(g.unit() > 1e-150 && g.unit() < 1e150)) return false;
  if (refined_ || !cache->latest || !resolves(cache->latest->panels, *cache->form, g, resolution)) {
    const Index limit = costs_.affordable_order(iterative_.named ? infinity : 2 * savings_);
    auto panels = panels_for(*cache->form, g, resolution, limit);
    cause_ = "g of the symbol needs too large a basis";
    if (panels.empty()) return false;
    cache->latest = std::make_shared<Compression>(*cache->form, std::move(panels));
  }
  graded_.emplace(cache->form, cache->latest, g,
                  costs_.by_schur() ? nullptr : iterative_.on_small_matrix);
  cause_ = "g is not defined on the small matrix";
  if (!graded_->defined()) graded_.reset();
  return graded_.has_value();
}

// The graded form is only set up once the iterative actions so far have cost enough more to have
// paid for the set-up, unless the user has named the method.
bool CornerMethod::set_up(Span y) {
  if (tried_) return short_range_ || graded_;
  const auto try_short_range = [&](Index longest) {
    const LoggedEvent event("CornersShortRange");
    short_range_ = ShortRangeAction::create(*A_, g_, iterative_.on_small_matrix, longest, other_);
    return short_range_ != nullptr;
  };
  const double radius = A_->enclosure().radius();
  if (!(radius > 1e-100 && radius < 1e100)) return false;
  const bool first = savings_ == 0;
  savings_ += std::max(costs_.iterative() - costs_.graded(), 1e-9);
  const Index cheap_range =
      costs_.affordable_range(std::min(costs_.graded(), costs_.iterative() / 2));
  tried_ = first && try_short_range(cheap_range);
  if (tried_) return true;
  if (!iterative_.named && savings_ < costs_.graded_set_up()) return false;
  tried_ = true;
  return set_up_graded(other_ ? for_checks : usual, y) ||
         try_short_range(iterative_.named ? A_->n()
                                          : costs_.affordable_range(costs_.iterative() / 2));
}

// The short-range form works in the row layout.
CornerErrors CornerMethod::in_short_range_form(Span v, double norm, Span y) {
  if (A_->uses_row_layout()) return short_range_->apply(v, norm, y);
  VectorPool& pool = A_->workspace().vectors;
  const Borrowed from(pool, A_->layout().local_size(), v.real), to(pool, from.size, v.real);
  A_->to_rows(v, from);
  const CornerErrors errors = short_range_->apply(from, norm, to);
  A_->from_rows(to, y);
  return errors;
}

// The graded form works in the layout of the blocked FFT.
CornerErrors CornerMethod::in_graded_form(Span v, double norm, Span y) {
  VectorPool& pool = A_->workspace().vectors;
  const Borrowed spectrum(pool, graded_->spectrum_size(), false);
  if (!A_->uses_row_layout()) return graded_->apply(v, norm, y, spectrum);
  DistributedFft& fft = *A_->distributed_fft();
  const Borrowed from(pool, fft.own_size(), v.real), to(pool, from.size, v.real);
  fft.from_rows(v, from);
  const CornerErrors errors = graded_->apply(from, norm, to, spectrum);
  fft.to_rows(to, y);
  return errors;
}

Outcome CornerMethod::apply(Span v, double norm, Span y, const Goal& goal) {
  if (!(norm > 1e-100 && norm < 1e100))
    return failure(TOEPFUN_NOT_RUN, "the vector is out of range");
  if (!set_up(y)) return failure(TOEPFUN_NOT_RUN, cause_);
  const CornerErrors errors =
      graded_ ? in_graded_form(v, norm, y) : in_short_range_form(v, norm, y);
  A_->count_product();
  Outcome outcome{TOEPFUN_CONVERGED, errors.truncation + errors.rounding, norm_of(A_->comm(), y),
                  graded_ ? graded_->order() : short_range_->order()};

  // The error may exceed the goal only by what rounding would cause in any method, and only up to
  // the limit that the caller accepts.
  const double unavoidable = 10 * (errors.inherent + 4 * epsilon * outcome.norm);
  const double limit = goal.acceptable > 0 ? goal.limit(outcome.norm) : 1e-7 * outcome.norm;
  const double allowed = std::max(goal.tolerance(outcome.norm), std::min(unavoidable, limit));
  if (outcome.norm < infinity && outcome.error <= allowed) return outcome;
  cause_ = format("its relative error is %.1e", outcome.relative_error());
  if (graded_ && errors.rounding < allowed && !std::exchange(refined_, true)) {
    check(PetscInfo(nullptr, "corners: refined, since %s\n", cause_.c_str()));
    set_up_graded(finer, y);
    return apply(v, norm, y, goal);
  }
  return failure(TOEPFUN_NOT_RUN, cause_);
}

}  // namespace

// Its actions end as TOEPFUN_NOT_RUN wherever another method should take over.
OperatorAction Toeplitz::corner_method(const IterativeCosts& iterative) {
  const std::shared_ptr<Toeplitz> A = shared_from_this();
  const Costs costs(*A, iterative, false);
  const double first_action = costs.graded() + costs.graded_set_up();
  const auto make = [A, iterative](const ScalarFunction& g) -> Method {
    return [iterative, usual = std::make_shared<CornerMethod>(A, g, iterative, false),
            other = std::make_shared<CornerMethod>(A, g, iterative, true)](
               Span v, double norm, Span y, const Goal& goal) {
      if (goal.independent && iterative.products < cheap_check) {
        return failure(TOEPFUN_NOT_RUN, "another method makes a better check");
      }
      return (goal.independent ? other : usual)->apply(v, norm, y, goal);
    };
  };
  const auto serves = [A, iterative](const ScalarFunction& g) {
    return CornerMethod(A, g, iterative, false).set_up(A->borrow(A->real()));
  };
  return {static_cast<Index>(first_action / costs.iterative() * iterative.products), make, serves};
}

}  // namespace toepfun
