// The PC type that applies reciprocal.hpp's (1/g)(A).
#include <toepfun/pc.h>

#include "core/options.hpp"
#include "petsc/package.hpp"
#include "petsc/pc/pc_type.hpp"
#include "petsc/pc/reciprocal.hpp"

namespace toepfun {
namespace {

class ReciprocalPc {
 public:
  static constexpr const char* name = "toepfun reciprocal";

  explicit ReciprocalPc(PC pc) : pc_(pc) {}

  const std::shared_ptr<Operator>& matrix() const { return G_.A; }
  const Layout& layout() const { return G_.A->layout(); }
  const Outcome& outcome() const { return outcome_; }
  void set_tolerance(double rtol) { rtol_ = checked_tolerance(rtol, "the reciprocal's rtol"); }
  void set_stop_test(std::function<bool()> stop) { stop_ = std::move(stop); }

  void set_from_options(OptionItems items) {
    OptionGroup options(items, "Reciprocal preconditioner options");
    rtol_ = options.tolerance("-pc_reciprocal_rtol", "Relative residual of one application", rtol_)
                .value_or(rtol_);
  }

  void set_up(Mat M) {
    const auto G = as_function_of_toeplitz(M);
    if (!G) {
      throw InputError(
          "the reciprocal preconditioner needs a matrix of type toeplitz or a function of one: "
          "use -mat_type toeplitz, or -pc_type circulant for an assembled matrix");
    }
    cite_paper();
    G_ = *G;
    plan_ = plan_reciprocal(*G->A, G->g);
    if (!plan_.obstacle.empty()) {
      outcome_ = failure(TOEPFUN_DIVERGED_STALLED, plan_.obstacle);
      pc_->failedreason = PC_SETUP_ERROR;
      return;
    }
    const FunctionMat* function = find_function_mat(M);
    settings_ = function ? function->settings() : ActionSettings();
    const char* prefix = nullptr;
    check(PCGetOptionsPrefix(pc_, &prefix));
    settings_.limits.prefix = prefix ? prefix : "";
    reciprocal_.emplace(*G, plan_, settings_);
  }

  void reset() {
    reciprocal_.reset();
    transposed_.reset();
    G_ = {};
    outcome_ = {};
  }

  bool apply(Span x, Span y, bool transposed) {
    if (reciprocal_ && transposed && !transposed_) {
      transposed_.emplace(FunctionOfToeplitz{G_.A->transposed(), G_.g}, plan_, settings_);
    }
    if (reciprocal_) outcome_ = (transposed ? transposed_ : reciprocal_)->apply(x, y, rtol_, stop_);
    if (!outcome_.converged() && pc_->erroriffailure) {
      throw Error(PETSC_ERR_NOT_CONVERGED,
                  "the reciprocal preconditioner failed: " + outcome_.cause);
    }
    return outcome_.converged();
  }

  void view(PetscViewer viewer) const {
    view_line(viewer, format("  (1/g)(A), aiming at a relative residual of %g", rtol_));
    if (reciprocal_) view_line(viewer, "  " + reciprocal_->description());
    if (outcome_.reason < 0) view_line(viewer, "  failed: " + outcome_.cause);
  }

 private:
  PC pc_;
  double rtol_ = 1e-10;
  std::function<bool()> stop_;
  FunctionOfToeplitz G_;
  ReciprocalPlan plan_;
  ActionSettings settings_;
  std::optional<Reciprocal> reciprocal_, transposed_;
  Outcome outcome_;
};

}  // namespace

PetscErrorCode create_reciprocal_pc(PC pc) { return PcOperations<ReciprocalPc>::create(pc); }

const Outcome* reciprocal_outcome(PC pc) {
  const ReciprocalPc* self = find_preconditioner<ReciprocalPc>(pc);
  return self ? &self->outcome() : nullptr;
}

void set_reciprocal_stop_test(PC pc, std::function<bool()> stop) {
  if (ReciprocalPc* self = find_preconditioner<ReciprocalPc>(pc))
    self->set_stop_test(std::move(stop));
}

}  // namespace toepfun

PetscErrorCode PCReciprocalSetTolerance(PC pc, PetscReal rtol) {
  using namespace toepfun;
  return guard([&] {
    if (ReciprocalPc* self = find_preconditioner<ReciprocalPc>(pc)) self->set_tolerance(rtol);
  });
}
