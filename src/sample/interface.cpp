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
  GridTerms covariance;              // of the free draws
  std::shared_ptr<SumOperator> sum;  // of those terms, if there are several
  std::optional<Conditioning> conditioning;
  std::optional<CovarianceFactor> factor;

  const char* method = "";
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
  s.factor.reset();
  MatrixDefinition definition = mat.given;
  if (s.data) {
    definition.mask = definition.diagonal = nullptr;
    check_cell_values(definition);
  }
  definition = simplified(definition);
  s.sum = definition.is_sum() ? std::make_shared<SumOperator>(definition, mat.workspace) : nullptr;
  s.covariance = s.sum                 ? s.sum->terms()
                 : mat.grid && !s.data ? GridTerms{mat.grid}
                                       : operators_of_terms(definition, mat.workspace);
  if (!hermitian || !(s.sum ? s.sum->hermitian() : s.covariance[0]->hermitian())) {
    throw InputError("a covariance must be symmetric or Hermitian, and this matrix is not");
  }
  if (s.data) s.conditioning.emplace(s.A, s.data, s.covariance, stop_test_of(s));
  s.state = state_of(s.A);
}

Finally begin_sampling(ToepfunSamplerData& s) {
  s.reason = TOEPFUN_NOT_RUN;
  Workspace& workspace = *toeplitz_mat(s.A).workspace;
  return Finally([&workspace, before = std::exchange(workspace.stop, stop_test_of(s))] {
    workspace.stop = before;
  });
}

const CovarianceFactor& factor_of(ToepfunSamplerData& s) {
  if (s.factor && s.factor->reason != TOEPFUN_DIVERGED_STOPPED) return *s.factor;
  const double gain = s.conditioning ? s.conditioning->gain() : 1;
  return s.factor.emplace(
      s.conditioning && gain == infinity
          ? no_factor(s.conditioning->outcome().reason, cause_of(s.conditioning->outcome()))
      : s.sum ? find_factor(s.sum, s.tolerance, gain)
              : find_factor(s.covariance[0], s.tolerance, gain));
}

void draw(ToepfunSamplerData& s, Index first, const std::vector<Span>& draws, bool centred) {
  const std::function<bool()> stop = stop_test_of(s);
  const CovarianceFactor& F = factor_of(s);
  std::tie(s.reason, s.error, s.message, s.method) = std::tie(F.reason, F.error, F.cause, F.method);
  const auto count = static_cast<Index>(draws.size());
  for (Index done = 0; done < count && s.reason == TOEPFUN_CONVERGED; done += draws_together) {
    const std::vector<Span> group(draws.begin() + done,
                                  draws.begin() + std::min(count, done + draws_together));
    if (stop() || !F.draw(splitmix(s.seed, 4), first + done, group))
      s.reason = TOEPFUN_DIVERGED_STOPPED;
    for (std::size_t i = 0; i < group.size() && s.conditioning && s.reason == TOEPFUN_CONVERGED;
         ++i) {
      const std::uint64_t state = splitmix(splitmix(s.seed, 5), first + done + i);
      s.conditioning->condition(group[i], state, s.tolerance / 10, centred);
      const SolveOutcome& solve = s.conditioning->outcome();
      s.error = std::max(s.error, solve.residual);
      if (solve.residual <= s.tolerance) continue;
      s.reason = solve.reason;
      s.message = cause_of(solve);
    }
  }
  if (s.reason == TOEPFUN_DIVERGED_STOPPED) s.message = "stopped on request";
}

void estimate_variances(ToepfunSamplerData& s, Index count, Span variances) {
  std::list<LocalVector> group;
  for (Index j = 0; j < draws_together; ++j)
    group.emplace_back(variances.size, toeplitz_mat(s.A).get()->real());
  std::vector<Span> draws(group.begin(), group.end());
  set_zero(variances);
  for (Index done = 0; done < count; done += draws_together) {
    draws.resize(std::min(draws_together, count - done));
    draw(s, done, draws, true);
    if (s.reason != TOEPFUN_CONVERGED) return;
    for (const Span f : draws) {
      for (Index i = 0; i < f.size; ++i)
        variances.data[i] += std::norm(f[i]) / static_cast<double>(count);
    }
  }
  s.error = std::sqrt(2 / static_cast<double>(count));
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
    const Finally as_before = begin_sampling(s);
    set_up(s);
    draw(s, first, values, false);
  });
}

PetscErrorCode ToepfunSamplerComputeVariances(ToepfunSampler sampler, PetscInt count,
                                              Vec variances) {
  return guard([&] {
    ToepfunSamplerData& s = sampler_data(sampler);
    if (count < 2) throw InputError("variances need a count of at least 2");
    require_layout(toeplitz_mat(s.A).set_up_layout(), variances);
    const Finally as_before = begin_sampling(s);
    set_up(s);
    if (!s.conditioning)
      throw InputError("variances need data: call ToepfunSamplerSetData() first");
    const LocalVector found(s.covariance[0]->layout().local_size(), true);
    const ExactVariances exact = s.conditioning->exact_variances(found);
    std::tie(s.reason, s.error, s.method) = std::tie(exact.reason, exact.error, exact.method);
    s.message = exact.reason == TOEPFUN_DIVERGED_STOPPED ? "stopped on request" : "";
    if (exact.reason == TOEPFUN_NOT_RUN) estimate_variances(s, count, found);
    if (s.reason == TOEPFUN_CONVERGED) copy(found, span_of(WriteEntries(variances)));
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
  return guard([&] { set_output(method, sampler_data(sampler).method); });
}
