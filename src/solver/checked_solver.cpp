// CheckedSolver's set-up: what the user named, and the KSP's settings for each route.
#include "solver/checked_solver.hpp"

#include <toepfun.h>

#include <algorithm>
#include <array>

#include "core/parallel.hpp"
#include "operator/thresholds.hpp"
#include "petsc/insides.hpp"
#include "petsc/ksp/ksp_queries.hpp"
#include "petsc/ksp/own_layout_cg.hpp"

namespace toepfun {
namespace {

// The database and the prefix from which an object takes its options.
std::pair<PetscOptions, const char*> options_of(PetscObject object) {
  std::pair<PetscOptions, const char*> source;
  check(PetscObjectGetOptions(object, &source.first));
  check(PetscObjectGetOptionsPrefix(object, &source.second));
  return source;
}

}  // namespace

CheckedSolver::CheckedSolver(Mat G) {
  if (!G || (!find_function_mat(G) && !has_type(G, MATTOEPLITZ))) {
    throw InputError("the solver needs a matrix of type toeplitz or a function of one");
  }
  matrix_ = Handle<Mat>::share(G);
  check(KSPCreate(comm_of(G), ksp_.out()));
  check(KSPSetOperators(ksp_, G, G));
  check(KSPSetTolerances(ksp_, default_rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
}

bool CheckedSolver::has_option(const char* name) const {
  PetscBool set = PETSC_FALSE;
  const auto [options, prefix] = options_of(as_object(ksp_));
  if (use_options_) check(PetscOptionsHasName(options, prefix, name, &set));
  return set;
}

// Unlike a query by name, this does not count as a use of the option.
bool CheckedSolver::has_option_starting(const char* start) const {
  if (!use_options_) return false;
  const auto [options, prefix] = options_of(as_object(ksp_));
  char* text = nullptr;
  check(PetscOptionsGetAll(options, &text));
  const std::string all = std::string(" ") + text;
  check(PetscFree(text));
  return all.find(format(" -%s%s", prefix ? prefix : "", start)) != std::string::npos;
}

std::string CheckedSolver::named_type(PetscObject object, const char* option) const {
  std::array<char, 256> value{};
  if (has_option(option)) {
    const auto [options, prefix] = options_of(object);
    check(PetscOptionsGetString(options, prefix, option, value.data(), value.size(), nullptr));
  }
  const char* type = nullptr;
  check(PetscObjectGetType(object, &type));
  return value[0] != '\0' ? value.data() : type ? type : "";
}

void CheckedSolver::choose_route() {
  as_function_of_toeplitz(matrix_);  // applies any changes that were waiting for the matrix's sizes
  const PetscObjectState state = state_of(matrix_);
  const bool first = !named_ksp_;
  if (!first && state == planned_state_) return;
  if (first) {
    named_ksp_ = named_type(as_object(ksp_), "-ksp_type");
    named_pc_ = named_type(as_object(pc_of(ksp_)), "-pc_type");
    for (const char* option :
         {"-pc_circulant_type", "-pc_circulant_abs", "-pc_circulant_function"}) {
      if (named_pc_->empty() && has_option(option)) named_pc_ = PCCIRCULANT;
    }
    if (named_pc_->empty() && has_option("-pc_direct_type")) named_pc_ = PCDIRECT;
    named_norm_ = has_option("-ksp_norm_type") || has_option("-ksp_pc_side") || has_own_norm(ksp_);
  }
  const bool gmres = named_norm_ || has_option_starting("ksp_gmres_");
  plan_ = plan_routes(G_.emplace(matrix_).problem(), {*named_ksp_, *named_pc_, gmres});
  planned_state_ = state;
  seen_late_change_ = false;
  routes_left_ =
      plan_.note.empty() ? "" : "not the reciprocal preconditioner, since " + plan_.note + ": ";
  enter_route(0);
  if (first && use_options_) check(KSPSetFromOptions(ksp_));
  route_text_ = routes_left_ + route_name();
}

void CheckedSolver::enter_route(std::size_t index) {
  current_ = index;
  spent_ = 0;
  const Route& route = plan_.routes[index];
  const bool was_minres = has_type(ksp_, KSPMINRES);
  configure_route(ksp_, route, *G_->problem().A);
  if (named_ksp_->empty() && !has_option_starting("ksp_cg_")) let_cg_use_own_layout(ksp_);
  const PC pc = pc_of(ksp_);
  check(PCSetFailedReason(pc, PC_NOERROR));

  // Where CG is toepfun's own choice, the absolute value guards it against a circulant that is not
  // definite though the matrix is.
  const bool needs_abs = route.ksp == KSPMINRES || (route.ksp == KSPCG && named_ksp_->empty());
  if ((needs_abs || was_minres || index > 0) && !has_option("-pc_circulant_abs")) {
    check(PCCirculantSetUseAbs(pc, to_petsc(needs_abs)));
  }
  // A norm or side that was named for the first method need not suit the later ones.
  if (named_norm_ && index > 0) check(KSPSetPCSide(ksp_, PC_SIDE_DEFAULT));
  if (!named_norm_ || index > 0) {
    const bool can =
        has_any_type(ksp_, KSPCG, KSPGMRES, KSPFGMRES, KSPBCGS, KSPCOCR, KSPRICHARDSON);
    check(KSPSetNormType(ksp_, can ? KSP_NORM_UNPRECONDITIONED : KSP_NORM_DEFAULT));
  }
  route_text_ = routes_left_ + route_name();
}

// Options may have changed the KSP since it was set up for the route.
std::string CheckedSolver::route_name() const {
  const Route& route = plan_.routes[current_];
  return route.pc == Route::dense ? route.name() : describe_route(ksp_);
}

void CheckedSolver::leave_route(const std::string& why, std::size_t next) {
  routes_left_ = route_text_ + " (left: " + why + "), then ";
  enter_route(next);
}

// Lets the direct methods poll the stop test, and in the end undoes what a solve changes in G.
Finally CheckedSolver::begin_work() {
  stopped_ = false;
  Workspace& workspace = G_->problem().A->workspace();
  if (G_->plain() && stop_test_) workspace.stop = [this] { return asked_to_stop(); };
  return Finally([this, &workspace] {
    workspace.stop = nullptr;
    if (G_->function()) G_->function()->set_goal(std::nullopt);
  });
}

void CheckedSolver::set_up() {
  choose_route();
  const Finally clean_up = begin_work();
  check(KSPSetUp(ksp_));
  if (current_ == 0) route_text_ = routes_left_ + route_name();
}

bool CheckedSolver::asked_to_stop() {
  if (stop_test_ && !stopped_) stopped_ = on_any(comm_of(ksp_), stop_test_());
  return stopped_;
}

double CheckedSolver::backward_error() {
  if (outcome_.reason == TOEPFUN_NOT_RUN) throw InputError("there has been no solve yet");
  if (outcome_.residual == 0) return 0;
  // |G x| is at least |b| - |r|, which serves for a nonlinear g, where estimating |G| is expensive.
  const double norm = G_->plain() ? G_->norm() : G_->known_norm().value_or(0);
  const double image = std::max(norm * outcome_.relative_size, 1 - outcome_.residual);
  return outcome_.residual / (image + 1);
}

// The rough solves cost little compared with a factorisation, or if the matrix is small.
void CheckedSolver::probe_inverse_if_cheap() {
  if (!G_->plain()) return;
  G_->probe_constant();
  const bool cheap = plan_.routes[current_].factorises() ||
                     G_->problem().A->unknowns() <= threshold::largest_probed;
  if (cheap || G_->winds()) G_->probe_inverse(ksp_);
}

std::optional<double> CheckedSolver::condition() {
  choose_route();
  const Finally clean_up = begin_work();
  if (G_->plain()) {
    G_->probe_inverse(ksp_);
    G_->norm();
  }
  return G_->condition(pc_of(ksp_));
}

}  // namespace toepfun
