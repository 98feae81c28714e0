#include "cli/work.hpp"

#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/options.hpp"
#include "cli/process.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/output_file.hpp"

namespace toepfun::cli {

Solver create_solver(Mat G) {
  ToepfunSolver solver = nullptr;
  check(ToepfunSolverCreate(G, &solver));
  return Solver(solver);
}

KSP ksp_of(const Solver& solver) {
  KSP ksp = nullptr;
  check(ToepfunSolverGetKSP(solver.get(), &ksp));
  return ksp;
}

std::string route_of(const Solver& solver) {
  const char* route = nullptr;
  check(ToepfunSolverGetRoute(solver.get(), &route));
  return route;
}

std::optional<std::string> plot_option() {
  auto path = text_option("-plot");
  if (path) {
    blaming("-plot", [&] {
      check_plot_name(*path);
      check_writable(PETSC_COMM_WORLD, *path);
    });
    check_destroys_nothing("-plot", *path);
  }
  return path;
}

void draw_result(const std::string& path, const Problem& problem, const std::string& route,
                 const char* name, const Vectors& vectors, bool real,
                 const std::optional<History>& history) {
  const std::size_t most_panels = 4;
  ResultPlot plot = {describe(problem), route, {}, history};
  const Handle<Vec> mask = vectors.empty() ? Handle<Vec>() : kept_rows(problem);
  std::optional<ReadEntries> kept;
  if (mask) kept.emplace(mask);
  for (std::size_t j = 0; j < std::min(vectors.size(), most_panels - (history ? 1 : 0)); ++j) {
    Picture picture =
        picture_of(Layout(vectors[j]), span_of(ReadEntries(vectors[j])), problem.shape, real,
                   kept ? std::optional(span_of(*kept)) : std::nullopt);
    picture.name = name;
    const std::size_t scales = problem.scales.size(), sources = vectors.size() / scales;
    if (sources > 1) picture.remark = format("%zu of %zu", j / scales + 1, sources);
    if (scales > 1)
      picture.remark += (sources > 1 ? ", t = " : "t = ") + to_text(problem.scales[j % scales]);
    plot.pictures.push_back(std::move(picture));
  }
  std::string svg;
  collectively(PETSC_COMM_WORLD, [&] {
    if (rank_of(PETSC_COMM_WORLD) == 0) svg = to_svg(plot);
  });
  write_text_file(PETSC_COMM_WORLD, path, svg);
  print_field("plot", path);
}

double timed(const char* stage, const std::function<void()>& work) {
  PetscLogStage id = -1;
  check(PetscLogStageGetId(stage, &id));
  if (id < 0) check(PetscLogStageRegister(stage, &id));
  check(PetscLogStagePush(id));
  const double start = seconds_since_start();
  work();
  const double seconds = seconds_since_start() - start;
  check(PetscLogStagePop());
  return global_max(PETSC_COMM_WORLD, seconds);
}

void follow_products(Mat A, std::string& detail) {
  const auto monitor = [](PetscInt64 products, void* text) {
    return guard([&] {
      if (!progress_is_visible()) return;
      show_progress(counted(products, "product") + *static_cast<const std::string*>(text));
    });
  };
  check(MatToeplitzSetMonitor(A, monitor, &detail));
}

void report_statistics(const Problem& problem, const RunStatistics& statistics, const char* step,
                       Report& report) {
  const char* kernel = nullptr;
  const char* action = nullptr;
  check(MatToeplitzGetKernel(problem.A, &kernel));
  check(MatToeplitzFunctionGetActionType(problem.G, &action));
  check(MatViewFromOptions(problem.G, nullptr, "-mat_view"));
  add_to_report(problem, report);
  report["iterations"] = statistics.iterations;
  report["residual"] = statistics.residual;
  report["route"] = statistics.route;
  report["action"] = action;
  report["kernel"] = kernel;
  report["seconds"] = {{"setup", statistics.setup_seconds}, {"solve", statistics.solve_seconds}};
  print_field("work", counted(statistics.iterations, step) + ", " +
                          counted(report["products"].get<Index>(), "product") + " with A on the " +
                          kernel + " kernel");
  print_field("time", format("%.3g s, after %.3g s of set-up", statistics.solve_seconds,
                             statistics.setup_seconds));
}

bool is_real(Mat matrix) {
  PetscBool real = PETSC_FALSE;
  check(MatToeplitzIsReal(matrix, &real));
  return real == PETSC_TRUE;
}

}  // namespace toepfun::cli
