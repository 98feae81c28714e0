#include "cli/problem.hpp"

#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/matrix.hpp"
#include "cli/options.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"

namespace toepfun::cli {
namespace {

std::vector<Complex> read_scales(bool many, Index n) {
  std::vector<Complex> scales;
  const std::string text = text_option("-scale").value_or("1");
  blaming("-scale", [&] { scales = parse_list(text, n); });
  if (scales.size() > 1 && !many) throw InputError("-scale takes a list only for apply");
  if (!complex_build &&
      std::any_of(scales.begin(), scales.end(), [](Complex t) { return t.imag() != 0; })) {
    throw InputError(
        "-scale is complex, but this toepfun is built on a real PETSc: build it on a "
        "complex one");
  }
  return scales;
}

// The least memory for each unknown. A grid's kernel needs little, so there the vectors dominate.
double least_bytes(const ProblemRequirements& requirements, const MatrixSource& matrix,
                   std::size_t scales) {
  const GivenArray* rhs = requirements.vectors.empty() ? nullptr : requirements.vectors[0]->array();
  const Index further = rhs ? requirements.copies * (vectors_in(*rhs, matrix.shape()) - 1) : 0;
  return requirements.bytes_per_unknown * (matrix.on_grid() ? sizeof(PetscScalar) / 32.0 : 1) +
         (static_cast<double>(further) + static_cast<double>(scales - 1)) * sizeof(PetscScalar);
}

std::string kind_of(Mat A) {
  PetscBool hermitian = PETSC_FALSE;
  check(MatIsHermitian(A, 0, &hermitian));
  if (is_real(A)) return hermitian ? "real symmetric" : "real nonsymmetric";
  if (hermitian) return "complex Hermitian";
  PetscBool symmetric = PETSC_FALSE;
  check(MatIsSymmetric(A, 0, &symmetric));
  return symmetric ? "complex symmetric" : "complex non-Hermitian";
}

void read_least_squares(MatrixSource& matrix, Problem& problem) {
  problem.rows = matrix.create_rows(problem.A);
  if (const auto damping = real_option("-damp", -infinity, infinity); damping || problem.rows) {
    problem.damping = damping.value_or(0);
  }
  if (problem.rows) {
    PetscReal count = 0;
    check(VecNorm(problem.rows, NORM_1, &count));
    problem.equations = static_cast<Index>(count);
  }
  if (problem.damping && (problem.function != "identity" || problem.scales[0] != 1.0)) {
    throw InputError("-damp and -row_mask are for A itself: leave out -function and -scale");
  }
}

Report attempts_on(Mat A) {
  const ToepfunAttempt* attempts = nullptr;
  PetscInt count = 0;
  check(MatToeplitzGetAttempts(A, &attempts, &count));
  Report list = Report::array();
  for (const ToepfunAttempt* a = attempts; a != attempts + count; ++a) {
    const char* reason = nullptr;
    check(ToepfunReasonGetName(a->reason, &reason));
    list.push_back({{"method", a->method},
                    {"why", a->why},
                    {"depth", a->depth},
                    {"runs", a->runs},
                    {"accepted", a->accepted},
                    {"products", a->products},
                    {"reason", reason},
                    {"error", a->error},
                    {"message", a->message}});
  }
  return list;
}

}  // namespace

std::vector<Option> problem_options(const std::vector<Option>& own) {
  std::vector<Option> options = {
      {"-n", "N", "the order, or a grid as 512x384; by default as -rhs has"},
      {"-symbol", "EXPR", "A from its symbol, in theta or in theta1, theta2, theta3"},
      {"-coefficient", "EXPR",
       "or from a_k, its entry k places below the diagonal, in k; on a grid in k1, k2, k3 and "
       "their length r"},
      {"-column", "V", "or from its first column, padded with zeros: a file, or a list as 2,-1"},
      {"-row", "V", "and its first row; without one A is Hermitian"},
      {"-stencil", "FILE", "or from an array of a_k, with lag 0 in the middle"},
      {"-block", "P", "each a_k is P x P; formulas get its row p and column q"},
      {"-mask", "V",
       "keep only the cells where this is not 0: a file, a formula in j1, j2, j3, or 'gaps' for "
       "where b has a value"},
      {"-diagonal", "V", "D in A = D + L T R with a Toeplitz T: a file or formula"},
      {"-left", "V", "the diagonal L"},
      {"-right", "V", "the diagonal R"},
      {"-term2_symbol", "EXPR", "add a term L T R; also -term2_left, -term3_column, ..."},
      {"-function", "G",
       "g: identity (the default), exp, sin, cos, sinh, cosh, sqrt, invsqrt, log, phi1 to phi4, or "
       "an expression in z"},
      {"-scale", "T", "t, such as 0.5, -40i or a formula in n (default 1)"},
  };
  options.insert(options.end(), own.begin(), own.end());
  return options;
}

Problem read_problem(const ProblemRequirements& requirements) {
  std::vector<const GivenArray*> arrays;
  for (const VectorSource* source : requirements.vectors) {
    if (source->array()) arrays.push_back(source->array());
  }
  MatrixSource matrix(arrays, requirements.least_squares);
  Problem problem;
  problem.shape = matrix.shape();
  problem.n = problem.shape.n();
  problem.function = text_option("-function").value_or("identity");
  problem.scales = read_scales(requirements.many_scales, problem.n);
  check_memory(PETSC_COMM_WORLD, problem.shape,
               least_bytes(requirements, matrix, problem.scales.size()));

  problem.A = matrix.create();
  PetscInt unknowns = 0;
  check(MatToeplitzGetUnknownCount(problem.A, &unknowns));
  problem.equations = problem.unknowns = unknowns;
  if (requirements.least_squares) read_least_squares(matrix, problem);
  blaming("-function", [&] {
    check(MatCreateToeplitzFunction(problem.A, problem.function.c_str(),
                                    to_scalar(problem.scales[0]), problem.G.out()));
  });
  check(MatSetFromOptions(problem.G));
  return problem;
}

Handle<Vec> kept_rows(const Problem& problem) {
  if (problem.unknowns == problem.n) return {};
  Handle<Vec> kept;
  check(MatCreateVecs(problem.A, kept.out(), nullptr));
  check(MatToeplitzGetMask(problem.A, kept));
  return kept;
}

std::string describe(const Problem& problem) {
  const std::string& g = problem.function;
  const bool scaled = problem.scales != std::vector<Complex>{1};
  const std::string argument = scaled ? "tA" : "A";
  const bool named = g != "z" && std::all_of(g.begin(), g.end(), is_letter);
  std::string text = g == "identity" ? argument
                     : named         ? g + "(" + argument + ")"
                                     : "g(" + argument + "), g(z) = " + excerpt(g);
  if (problem.scales.size() > 1) {
    text += format(", %zu values of t", problem.scales.size());
  } else if (scaled) {
    text += ", t = " + to_text(problem.scales[0], 7);
  }
  text += ", n = " + to_text(problem.shape.sides);
  if (problem.shape.block > 1) text += " in blocks of " + std::to_string(problem.shape.block);
  if (problem.unknowns < problem.n)
    text += ", " + counted(problem.unknowns, "unknown") + " in the mask";
  if (problem.damping) {
    text += ", least squares over " + counted(problem.equations, "row") + " with the damping " +
            to_text(*problem.damping, 7);
  }
  return text + ", A " + kind_of(problem.A) + ", " + counted(size_of(PETSC_COMM_WORLD), "rank");
}

void add_to_report(const Problem& problem, Report& report) {
  report["n"] = problem.n;
  report["shape"] = problem.shape.sides;
  report["block"] = problem.shape.block;
  report["unknowns"] = problem.unknowns;
  report["matrix"] = matrix_report();
  if (problem.damping)
    report["least_squares"] = {{"rows", problem.equations}, {"damping", *problem.damping}};
  if (problem.rows) report["matrix"]["row_mask"] = text_option("-row_mask").value();
  report["function"] = problem.function;
  for (const Complex t : problem.scales) report["scale"].push_back({t.real(), t.imag()});
  PetscInt64 products = 0;
  check(MatToeplitzGetProductCount(problem.A, &products));
  report["products"] = products;
  report["attempts"] = attempts_on(problem.A);
}

}  // namespace toepfun::cli
