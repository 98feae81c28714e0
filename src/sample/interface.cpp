// The C interface to draws.
#include <toepfun/sample.h>

#include <list>

#include "core/compat.hpp"
#include "core/log.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "petsc/insides.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "sample/conditioning.hpp"
#include "sample/factor.hpp"

using namespace toepfun;

struct ToepfunSamplerData {
  Handle<Mat> A;
  Handle<Vec> data;
  Index seed = 0;
  double tolerance = 1e-6;
  PetscBool (*stop_test)(void*) = nullptr;
  void* stop_context = nullptr;

  // What all draws share, while A has this state.
  std::optional<PetscObjectState> state;
  std::shared_ptr<GridOperator> covariance;  // of the free draws
  std::optional<Conditioning> conditioning;
  CovarianceFactor factor;

  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = infinity;
  std::string message;
};

namespace {

// Draws are made in groups of this many, between which the stop test is polled.
constexpr Index draws_together = 4;

ToepfunSamplerData& sampler_data(ToepfunSampler sampler) {
  if (!sampler) throw Error(PETSC_ERR_ARG_NULL, "the ToepfunSampler is null");
  return *sampler;
}

void set_tolerance(ToepfunSamplerData& s, double rtol) {
  if (!(rtol > 0 && rtol < 1))
    throw InputError("-sample_rtol must be between 0 and 1, not " + to_text(rtol));
  if (std::exchange(s.tolerance, rtol) != rtol) s.state.reset();
}

PetscErrorCode read_sampler_options(ToepfunSamplerData& s) {
  PetscFunctionBegin;
  const char* prefix = nullptr;
  PetscCall(MatGetOptionsPrefix(s.A, &prefix));
  PetscOptionsBegin(comm_of(s.A), prefix, "Draws", "ToepfunSampler");
  PetscCall(guard([&] {
    OptionGroup options(PetscOptionsObject, "Options for draws");
    set_tolerance(s, options.tolerance("-sample_rtol", "Error of the covariance", s.tolerance)
                         .value_or(s.tolerance));
  }));
  PetscOptionsEnd();
  PetscFunctionReturn(PetscErrorCode{});
}

std::function<bool()> stop_test_of(ToepfunSamplerData& s) {
  return [&s] { return s.stop_test && on_any(comm_of(s.A), s.stop_test(s.stop_context)); };
}

std::string cause_of(const SolveOutcome& solve) {
  return "the solve with the data has failed, which more noise on the diagonal may mend: " +
         solve.message;
}

void set_up(ToepfunSamplerData& s) {
  ToeplitzMat& mat = toeplitz_mat(s.A);
  const bool hermitian = mat.get()->hermitian();
  if (s.state == state_of(s.A)) return;
  s.conditioning.reset();
  s.factor = {};
  MatrixDefinition definition = mat.given;
  if (s.data) {
    definition.mask = definition.diagonal = nullptr;
    check_cell_values(definition);
  }
  s.covariance =
      mat.grid && !s.data
          ? mat.grid
          : std::make_shared<GridOperator>(
                std::make_shared<const GridEntries>(grid_entries(simplified(definition))),
                definition.map, mat.workspace);
  if (!hermitian || !s.covariance->hermitian()) {
    throw InputError("a covariance must be symmetric or Hermitian, and this matrix is not");
  }
  const double gain =
      s.data ? s.conditioning.emplace(s.A, s.data, s.covariance, stop_test_of(s)).gain() : 1;
  s.factor = s.conditioning && gain == infinity
                 ? no_factor(s.conditioning->outcome().reason, cause_of(s.conditioning->outcome()))
                 : find_factor(s.covariance, s.tolerance, gain);
  if (s.factor.reason != TOEPFUN_DIVERGED_STOPPED) s.state = state_of(s.A);
}

void draw(ToepfunSamplerData& s, Index first, const std::vector<Span>& draws) {
  const std::function<bool()> stop = stop_test_of(s);
  Workspace& workspace = *toeplitz_mat(s.A).workspace;
  const Finally as_before(
      [&, before = std::exchange(workspace.stop, stop)] { workspace.stop = before; });
  set_up(s);
  std::tie(s.reason, s.error, s.message) =
      std::tie(s.factor.reason, s.factor.error, s.factor.cause);
  const auto count = static_cast<Index>(draws.size());
  for (Index done = 0; done < count && s.reason == TOEPFUN_CONVERGED; done += draws_together) {
    const std::vector<Span> group(draws.begin() + done,
                                  draws.begin() + std::min(count, done + draws_together));
    if (stop() || !s.factor.draw(splitmix(s.seed, 4), first + done, group))
      s.reason = TOEPFUN_DIVERGED_STOPPED;
    for (std::size_t i = 0; i < group.size() && s.conditioning && s.reason == TOEPFUN_CONVERGED;
         ++i) {
      const std::uint64_t state = splitmix(splitmix(s.seed, 5), first + done + i);
      s.conditioning->condition(group[i], state, s.tolerance / 10);
      const SolveOutcome& solve = s.conditioning->outcome();
      s.error = std::max(s.error, solve.residual);
      if (solve.residual <= s.tolerance) continue;
      s.reason = solve.reason;
      s.message = cause_of(solve);
    }
  }
  if (s.reason == TOEPFUN_DIVERGED_STOPPED) s.message = "stopped on request";
}

}  // namespace

PetscErrorCode ToepfunSamplerCreate(Mat A, ToepfunSampler* sampler) {
  return guard([&] {
    if (!A || !sampler) throw Error(PETSC_ERR_ARG_NULL, "an argument is null");
    toeplitz_mat(A);
    auto data = std::make_unique<ToepfunSamplerData>();
    data->A = Handle<Mat>::share(A);
    *sampler = data.release();
  });
}

PetscErrorCode ToepfunSamplerDestroy(ToepfunSampler* sampler) {
  return guard([&] {
    if (sampler) delete std::exchange(*sampler, nullptr);
  });
}

PetscErrorCode ToepfunSamplerSetSeed(ToepfunSampler sampler, PetscInt64 seed) {
  return guard([&] { sampler_data(sampler).seed = seed; });
}

PetscErrorCode ToepfunSamplerSetTolerance(ToepfunSampler sampler, PetscReal rtol) {
  return guard([&] { set_tolerance(sampler_data(sampler), rtol); });
}

PetscErrorCode ToepfunSamplerSetData(ToepfunSampler sampler, Vec y) {
  return guard([&] {
    ToepfunSamplerData& s = sampler_data(sampler);
    if (y) require_layout(toeplitz_mat(s.A).set_up_layout(), y);
    s.state.reset();
    s.data = y ? vec_like(y) : Handle<Vec>();
    if (y) check(VecCopy(y, s.data));
  });
}

PetscErrorCode ToepfunSamplerSetStopTest(ToepfunSampler sampler, PetscBool (*test)(void*),
                                         void* ctx) {
  return guard([&] {
    sampler_data(sampler).stop_test = test;
    sampler->stop_context = ctx;
  });
}

PetscErrorCode ToepfunSamplerSetFromOptions(ToepfunSampler sampler) {
  return guard([&] { check(read_sampler_options(sampler_data(sampler))); });
}

PetscErrorCode ToepfunSamplerDraw(ToepfunSampler sampler, PetscInt64 first, PetscInt count,
                                  Vec draws[]) {
  return guard([&] {
    ToepfunSamplerData& s = sampler_data(sampler);
    if (first < 0 || count < 0)
      throw InputError("neither the number of a draw nor the count can be negative");
    if (count > 0 && !draws) throw Error(PETSC_ERR_ARG_NULL, "the array of vectors is null");
    const LoggedEvent event("Sample");
    std::list<WriteEntries> entries;
    std::vector<Span> values;
    for (PetscInt j = 0; j < count; ++j) {
      require_layout(toeplitz_mat(s.A).set_up_layout(), draws[j]);
      values.push_back(span_of(entries.emplace_back(draws[j])));
    }
    s.reason = TOEPFUN_NOT_RUN;
    draw(s, first, values);
  });
}

PetscErrorCode ToepfunSamplerGetOutcome(ToepfunSampler sampler, ToepfunReason* reason,
                                        PetscReal* error, const char** message) {
  return guard([&] {
    set_output(reason, sampler_data(sampler).reason);
    set_output(error, sampler->error);
    set_output(message, sampler->message.c_str());
  });
}

PetscErrorCode ToepfunSamplerGetMethod(ToepfunSampler sampler, const char** method) {
  return guard([&] { set_output(method, sampler_data(sampler).factor.method); });
}
