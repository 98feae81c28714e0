// The command paper: the paper's tables and figures, beside our own counts.
#include <algorithm>
#include <filesystem>
#include <limits>
#include <nlohmann/json.hpp>

#include "cli/console.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/paper/runs.hpp"
#include "cli/process.hpp"
#include "cli/work.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"
#include "io/output_file.hpp"

namespace toepfun::cli {
namespace {

using namespace paper;

constexpr Index default_cap = 5000;

struct PaperRow {
  const Example* example;
  const Series* series;
  std::size_t size_index;
  Counts counts;
  int n() const { return sizes[size_index]; }
};

struct Figure {
  const Example* example;
  std::string path;
};

struct PaperPlan {
  std::vector<PaperRow> rows;
  std::vector<Figure> figures;
  std::vector<std::string> skipped;  // the complex examples, in a real build
  Index seed = 0, cap = default_cap;
};

// The items of a comma list, each of which must be one of `choices`; all of them if it is absent.
std::vector<std::string> subset_option(const std::string& option, const std::string& noun,
                                       const std::vector<std::string>& choices) {
  const auto text = text_option(option);
  if (!text) return choices;
  std::vector<std::string> items = split_list(*text);
  for (const std::string& item : items) {
    if (std::find(choices.begin(), choices.end(), item) == choices.end()) {
      throw InputError(option + ": " + unknown_name(noun, excerpt(item), choices).what());
    }
  }
  return items;
}

bool listed(const std::vector<std::string>& items, const std::string& item) {
  return std::find(items.begin(), items.end(), item) != items.end();
}

Index cap_option() {
  const auto cap = integer_option("-cap", 0, std::numeric_limits<int>::max());
  if (!flag_option("-full")) return cap.value_or(default_cap);
  if (cap) throw InputError("-full and -cap both set the limit: give one of them");
  return most_iterations;
}

void plan_rows(const Example& example, const std::vector<std::string>& chosen_sizes,
               PaperPlan& plan) {
  for (const Series& series : published) {
    if (std::string(series.example) != example.name) continue;
    for (std::size_t j = 0; j < sizes.size(); ++j) {
      if (listed(chosen_sizes, std::to_string(sizes[j]))) {
        plan.rows.push_back({&example, &series, j, {}});
      }
    }
  }
}

PaperPlan read_plan() {
  std::vector<std::string> names(examples.size()), orders(sizes.size());
  std::transform(examples.begin(), examples.end(), names.begin(), [](auto e) { return e.name; });
  std::transform(sizes.begin(), sizes.end(), orders.begin(), [](int n) { return format("%d", n); });
  names = subset_option("-examples", "example", names);
  orders = subset_option("-sizes", "size", orders);
  const auto folder = text_option("-figures");
  const bool draw = !flag_option("-no_figures");
  if (folder && !draw) throw InputError("-figures and -no_figures contradict each other");

  PaperPlan plan;
  plan.seed = integer_option("-seed", 0, std::numeric_limits<Index>::max()).value_or(0);
  plan.cap = cap_option();
  for (const Example& example : examples) {
    if (!listed(names, example.name)) continue;
    if (!complex_build && !example.real) {
      plan.skipped.emplace_back(example.name);
      continue;
    }
    plan_rows(example, orders, plan);
    if (draw && example.figure_ksp) {
      const std::filesystem::path place = folder.value_or("");
      plan.figures.push_back({&example, place / format("example-%s.svg", example.name)});
    }
  }
  if (plan.rows.empty()) {
    throw InputError("these examples are complex and this build of PETSc is real: try 3, 5a or 5b");
  }
  return plan;
}

void prepare_figures(const std::vector<Figure>& figures) {
  for (const Figure& figure : figures) {
    std::error_code ignored;  // check_writable() names the cause
    if (rank_of(PETSC_COMM_WORLD) == 0) {
      std::filesystem::create_directories(std::filesystem::path(figure.path).parent_path(),
                                          ignored);
    }
    blaming("-figures", [&] { check_writable(PETSC_COMM_WORLD, figure.path); });
  }
}

// Gives each row, the costliest first, to the rank with the least work so far.
std::vector<int> assign_rows_to_ranks(const PaperPlan& plan) {
  std::vector<std::pair<Index, std::size_t>> costs;
  for (std::size_t j = 0; j < plan.rows.size(); ++j) {
    const PaperRow& row = plan.rows[j];
    const Index count = row.series->none[row.size_index];
    const Index steps = std::min<Index>(count == gave_up ? most_iterations : count, plan.cap);
    costs.emplace_back((steps + 10 * row.series->circulant[row.size_index]) * row.n(), j);
  }
  std::sort(costs.rbegin(), costs.rend());
  std::vector<Index> loads(size_of(PETSC_COMM_WORLD));
  std::vector<int> owners(costs.size());
  for (const auto& [cost, j] : costs) {
    const auto idlest = std::min_element(loads.begin(), loads.end());
    *idlest += cost;
    owners[j] = static_cast<int>(idlest - loads.begin());
  }
  return owners;
}

std::string row_name(const PaperRow& row) {
  return format("example %s, %s, n = %d", row.example->name, row.series->ksp, row.n());
}

void run_rows(PaperPlan& plan) {
  const std::vector<int> owners = assign_rows_to_ranks(plan);
  collectively(PETSC_COMM_WORLD, [&] {
    for (std::size_t j = 0; j < owners.size(); ++j) {
      if (owners[j] != rank_of(PETSC_COMM_WORLD)) continue;
      PaperRow& row = plan.rows[j];
      show_progress(row_name(row));
      row.counts = run_row(*row.example, row.series->ksp, row.n(), plan.seed, plan.cap);
    }
  });
  static_assert(std::is_trivially_copyable_v<Counts>);
  for (std::size_t j = 0; j < owners.size(); ++j) {
    check_mpi(
        MPI_Bcast(&plan.rows[j].counts, sizeof(Counts), MPI_BYTE, owners[j], PETSC_COMM_WORLD));
  }
}

std::string count_text(const Count& count) {
  if (count.iterations == 0 && !count.converged) return "-";
  return (count.converged ? "" : ">") + std::to_string(count.iterations);
}

void print_table(const PaperPlan& plan) {
  print_line(
      "\n                                 ------ with the circulant preconditioner -----"
      "   ---- without -----");
  print_line(
      "                                            paper's  residual       to a true"
      "             paper's");
  print_line(
      "example  g    method        n    published     rule     there  residual of 1e-7"
      "  published     rule");
  for (const PaperRow& row : plan.rows) {
    const int none = row.series->none[row.size_index];
    const Count published_none = {none == gave_up ? most_iterations : none, none != gave_up};
    print_line(format(
        "%-8s %-4s %-9s %5d %12d %8s %9.0e %17s %10s %8s", row.example->name, row.example->function,
        row.series->ksp, row.n(), row.series->circulant[row.size_index],
        count_text(row.counts.paper_rule).c_str(), row.counts.paper_rule.residual,
        count_text(row.counts.true_residual).c_str(), count_text(published_none).c_str(),
        count_text(row.counts.unpreconditioned).c_str()));
  }
  print_line("");
}

Report to_report(const Count& count) {
  return {{"iterations", count.iterations},
          {"converged", count.converged},
          {"residual", count.residual}};
}

void add_rows(const PaperPlan& plan, Report& report) {
  Index iterations = 0, products = 0;
  double residual = 0;
  int n = 0;
  Report rows = Report::array();
  for (const PaperRow& row : plan.rows) {
    const Counts& counts = row.counts;
    const int none = row.series->none[row.size_index];
    rows.push_back(
        {{"example", row.example->name},
         {"function", row.example->function},
         {"symbol", row.example->symbol},
         {"ksp", row.series->ksp},
         {"n", row.n()},
         {"published_circulant", row.series->circulant[row.size_index]},
         {"published_none", none == gave_up ? Report() : Report(none)},
         {"paper_rule", to_report(counts.paper_rule)},
         {"true_residual", to_report(counts.true_residual)},
         {"unpreconditioned", plan.cap > 0 ? to_report(counts.unpreconditioned) : Report()}});
    iterations += counts.true_residual.iterations;
    products += counts.products;
    residual = std::max(residual, counts.true_residual.residual);
    n = std::max(n, row.n());
  }
  report.update({{"n", n},
                 {"iterations", iterations},
                 {"residual", residual},
                 {"products", products},
                 {"seed", plan.seed},
                 {"cap", plan.cap},
                 {"skipped", plan.skipped},
                 {"rows", rows}});
}

void write_figures(const std::vector<Figure>& figures, Report& report) {
  report["figures"] = Report::array();
  for (const Figure& figure : figures) {
    std::string svg;
    collectively(PETSC_COMM_WORLD, [&] {
      if (rank_of(PETSC_COMM_WORLD) == 0) svg = draw_figure(*figure.example);
    });
    write_text_file(PETSC_COMM_WORLD, figure.path, svg);
    print_field("figure", figure.path);
    report["figures"].push_back(figure.path);
  }
}

Outcome run_paper(Report& report) {
  PaperPlan plan;
  const double setup_seconds = timed("Set-up", [&] {
    plan = read_plan();
    check_options_used("the paper fixes its methods");
    prepare_figures(plan.figures);
  });
  print_field("paper",
              "S. Hon, Optimal preconditioners for systems defined by functions of "
              "Toeplitz matrices");
  print_field("rows", format("%zu on ", plan.rows.size()) +
                          counted(size_of(PETSC_COMM_WORLD), "rank") +
                          ", with b standard normal and a tolerance of 1e-7");
  for (const std::string& name : plan.skipped) {
    warn("example " + name + " is left out: it is complex, and this build of PETSc is real");
  }
  const double seconds = timed("Paper", [&] {
    run_rows(plan);
    print_table(plan);
    add_rows(plan, report);
    write_figures(plan.figures, report);
  });
  report["seconds"] = {{"setup", setup_seconds}, {"solve", seconds}};
  print_field("time", format("%.3g s", seconds));
  for (const PaperRow& row : plan.rows) {
    if (row.counts.paper_rule.converged && row.counts.true_residual.converged) continue;
    return {TOEPFUN_DIVERGED_STALLED,
            row_name(row) + " did not converge with the preconditioner: run it with solve"};
  }
  return {};
}

}  // namespace

Command paper_command() {
  return {
      "paper",
      "reproduce the iteration counts and spectra of Hon's paper",
      {
          {"-examples", "LIST", "some of 1,2,3,4,5a,5b (default: all)"},
          {"-sizes", "LIST", "some of 128,256,512,1024 (default: all)"},
          {"-cap", "N", "the most iterations without a preconditioner (default 5000; 0: none)"},
          {"-full", nullptr, "raise that to the paper's 100000"},
          {"-seed", "S", "which random b (default 0)"},
          {"-figures", "FOLDER", "where the figures go (default: the current folder)"},
          {"-no_figures", nullptr, "draw none"},
      },
      {"paper -figures figures", "paper -examples 3,5a -sizes 128 -no_figures"},
      run_paper,
  };
}

}  // namespace toepfun::cli
