// The command sample: draws from N(0, A), free or given data.
#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/stopping.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

constexpr double bytes_to_sample = 200;  // at least, for each unknown

struct SamplerDeleter {
  void operator()(ToepfunSampler sampler) const { (void)ToepfunSamplerDestroy(&sampler); }
};

Outcome sample(Report& report) {
  const auto output = output_option();
  const auto plot = plot_option();
  const Index count = integer_option("-count", 1, 1000000).value_or(1);
  const Index seed = integer_option("-seed", 0, std::numeric_limits<Index>::max()).value_or(0);
  double time_limit = real_option("-time_limit", 0, infinity).value_or(infinity);
  std::optional<VectorSource> given;
  ProblemRequirements requirements{bytes_to_sample, false, {}};
  if (const auto text = text_option("-given"))
    requirements.vectors = {&given.emplace("-given", *text)};

  Problem problem;
  std::unique_ptr<ToepfunSamplerData, SamplerDeleter> sampler;
  const double setup_seconds = timed("Set-up", [&] {
    problem = read_problem(requirements);
    blaming("-count", [&] {
      check_memory(PETSC_COMM_WORLD, problem.shape,
                   static_cast<double>(count * sizeof(PetscScalar)));
    });
    ToepfunSampler created = nullptr;
    check(ToepfunSamplerCreate(problem.A, &created));
    sampler.reset(created);
    check(ToepfunSamplerSetFromOptions(created));
    check(ToepfunSamplerSetSeed(created, seed));
    check(ToepfunSamplerSetStopTest(created, should_stop, &time_limit));
    check_options_used();
  });
  if (given) {
    const Vectors data = given->take(problem, true);
    if (data.size() > 1) throw InputError("-given must be one vector: pick one by FILE:NAME");
    check(ToepfunSamplerSetData(sampler.get(), data[0]));
  }
  print_field("sample", describe(problem));

  std::string detail;
  follow_products(problem.A, detail);
  Vectors draws(count);
  for (Handle<Vec>& v : draws) check(MatCreateVecs(problem.A, nullptr, v.out()));
  std::vector<Vec> vectors(draws.begin(), draws.end());
  const double seconds = timed("Sample", [&] {
    check(ToepfunSamplerDraw(sampler.get(), 0, static_cast<PetscInt>(count), vectors.data()));
  });

  Outcome outcome;
  const char *message = nullptr, *method = nullptr;
  PetscReal error = 0;
  check(ToepfunSamplerGetOutcome(sampler.get(), &outcome.reason, &error, &message));
  check(ToepfunSamplerGetMethod(sampler.get(), &method));
  outcome.message = message;
  explain_stop(time_limit, outcome);
  report["count"] = count;
  report["error"] = error;
  report["method"] = method;
  add_to_report(problem, report);
  report["seconds"] = {{"setup", setup_seconds}, {"solve", seconds}};
  if (*method) print_field("method", method);
  print_field("time", format("%.3g s, after %.3g s of set-up", seconds, setup_seconds));
  if (outcome.reason != TOEPFUN_CONVERGED) return outcome;
  print_field("converged", counted(count, "draw") +
                               format(", with a relative error of %.2g in the covariance", error));
  const bool real = are_real(draws);
  if (given) problem.unknowns = problem.n;  // conditional draws fill all cells
  if (plot) draw_result(*plot, problem, method, "draw", draws, real);
  output_result(problem, draws, real, output);
  if (output) report["output"] = *output;
  return outcome;
}

}  // namespace

Command sample_command() {
  std::vector<Option> options = problem_options({
      {"-count", "K", "how many draws (default 1)"},
      {"-seed", "S", "which draws (default 0)"},
      {"-given", "V",
       "data with gaps, of a field plus noise of variance -diagonal: draw that field on all cells"},
      {"-sample_rtol", "TOL", "the relative error that the covariance may have (default 1e-6)"},
      {"-output", "FILE", "write the draws: .npy, .txt, .csv, .mtx, .bin or .h5"},
      {"-plot", "FILE.svg", "draw them: a curve, an image or a middle slice"},
      {"-time_limit", "SECONDS", "then give up, as on SIGUSR1"},
  });
  const auto is_of_g = [](const Option& option) {
    return option.name == std::string("-function") || option.name == std::string("-scale");
  };
  options.erase(std::remove_if(options.begin(), options.end(), is_of_g), options.end());
  return {
      "sample",
      "draw Gaussian fields with the covariance A, free or given data",
      options,
      {
          "sample -n 300x400 -coefficient 'exp(-r/30)' -plot field.svg",
          "sample -n 1e5 -symbol 'abs(2*sin(theta/2))^-0.6' -count 10 -output noise.npy",
      },
      sample,
  };
}

}  // namespace toepfun::cli
