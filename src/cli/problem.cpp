#include "cli/problem.hpp"

#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/limits.hpp"
#include "cli/options.hpp"
#include "cli/vectors.hpp"
#include "cli/work.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "formula/expression.hpp"

namespace toepfun::cli {
namespace {

// The option that gives A's entries. One given for this run overrides one from a petscrc.
std::string source_option() {
  std::vector<std::string> given;
  std::vector<std::string> standing;
  for (const char* name : {"-symbol", "-coefficient", "-column"}) {
    if (text_option(name)) (is_standing(name) ? standing : given).emplace_back(name);
  }
  const std::vector<std::string>& sources = given.empty() ? standing : given;
  if (sources.size() > 1) {
    throw InputError(sources[0] + " and " + sources[1] + " both give A: keep one of them");
  }
  if (text_option("-row") && !is_standing("-row") && (sources.empty() || sources[0] != "-column")) {
    throw InputError(sources.empty() ? "-row needs -column"
                                     : sources[0] + " and -row both give A: keep one of them");
  }
  if (sources.empty()) throw InputError("no matrix: give -symbol, -coefficient or -column");
  return sources[0];
}

// A row from a petscrc does not go with another matrix's column.
bool has_row() { return text_option("-row") && (!is_standing("-row") || is_standing("-column")); }

Complex parse_scale(const std::string& text, Index n) {
  Complex t;
  blaming("-scale", [&] { t = Expression(text, "", n)(0); });
  if (!is_finite(t)) throw InputError("-scale must be finite, not '" + excerpt(text) + "'");
  return t;
}

std::vector<Complex> read_scales(bool many, Index n) {
  std::vector<Complex> scales;
  std::string item;
  int depth = 0;
  for (const char c : text_option("-scale").value_or("1") + ",") {
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == ',' && depth <= 0) {
      scales.push_back(parse_scale(std::exchange(item, ""), n));
    } else {
      item += c;
    }
  }
  if (!item.empty()) scales.push_back(parse_scale(item.substr(0, item.size() - 1), n));
  if (scales.size() > 1 && !many) throw InputError("-scale takes a list only for apply");
  if (!complex_build &&
      std::any_of(scales.begin(), scales.end(), [](Complex t) { return t.imag() != 0; })) {
    throw InputError(
        "-scale is complex, but this toepfun is built on a real PETSc: build it on a "
        "complex one");
  }
  return scales;
}

Index choose_order(std::optional<Index> given, const Needs& needs, Vec column, Vec row) {
  const Index column_length = column ? length_of(column) : 0;
  const Index row_length = row ? length_of(row) : 0;
  const Index longest = std::max(column_length, row_length);
  const Index n = given.value_or(needs.length > 0 ? needs.length : longest);
  if (n == 0) throw InputError("the order of A is not known: give -n");
  const auto has_length = [](const std::string& option, Index length) {
    return option + " has length " + std::to_string(length);
  };
  const std::string origin =
      given ? "-n is " + std::to_string(n) : has_length(needs.length_source, n);
  if (needs.length > 0 && needs.length != n) {
    throw InputError(has_length(needs.length_source, needs.length) + ", but " + origin);
  }
  if (longest > n) {
    throw InputError(has_length(column_length > n ? "-column" : "-row", longest) + ", but " +
                     origin);
  }
  return n;
}

void set_vectors(Mat A, Vec column, Vec row) {
  const Complex diagonal = leading_entries(column, 1)[0];
  const Complex rival = row ? leading_entries(row, 1)[0] : std::conj(diagonal);
  if (rival != diagonal) {
    const int digits = to_text(rival, 7) == to_text(diagonal, 7) ? 17 : 7;
    warn(row ? "-column starts with " + to_text(diagonal, digits) + " and -row with " +
                   to_text(rival, digits) + ": the diagonal is the column's"
             : "-column starts with " + to_text(diagonal, 7) +
                   ", so A is not Hermitian: the rest of "
                   "its row is the conjugate of the column");
  }
  check(MatToeplitzSetVectors(A, column, row));
}

std::string kind_of(Mat A) {
  PetscBool hermitian = PETSC_FALSE;
  check(MatIsHermitian(A, 0, &hermitian));
  if (is_real(A)) return hermitian ? "real symmetric" : "real nonsymmetric";
  return hermitian ? "complex Hermitian" : "complex non-Hermitian";
}

}  // namespace

std::vector<Option> problem_options(const std::vector<Option>& own) {
  std::vector<Option> options = {
      {"-n", "N", "the order of A; by default the length of the vectors given"},
      {"-symbol", "EXPR", "A from its symbol on [-pi, pi], in theta"},
      {"-coefficient", "EXPR", "or from a_k, its entry k places below the diagonal, in k"},
      {"-column", "V", "or from its first column, padded with zeros: a file, or a list as 2,-1"},
      {"-row", "V", "and its first row; without one A is Hermitian"},
      {"-function", "G",
       "g: identity (the default), exp, sin, cos, sinh, cosh, sqrt, invsqrt, log, phi1 to phi4, or "
       "an expression in z"},
      {"-scale", "T", "t, real or complex as -40i, or a formula in n (default 1)"},
  };
  options.insert(options.end(), own.begin(), own.end());
  return options;
}

Problem read_problem(const Needs& needs) {
  Problem problem;
  const auto given_order = integer_option("-n", 1, std::numeric_limits<Index>::max());
  const std::string source = source_option();
  problem.function = text_option("-function").value_or("identity");
  Handle<Vec> column;
  Handle<Vec> row;
  if (source == "-column") {
    column = read_lags("-column");
    if (has_row()) row = read_lags("-row");
  }
  problem.n = choose_order(given_order, needs, column, row);
  problem.scales = read_scales(needs.many_scales, problem.n);
  check_size(problem.n, needs.bytes_per_unknown +
                            static_cast<double>((problem.scales.size() - 1) * sizeof(PetscScalar)));

  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(problem.n),
                          problem.A.out()));
  check(MatSetFromOptions(problem.A));
  blaming(source, [&] {
    if (source == "-column") {
      set_vectors(problem.A, column, row);
    } else if (source == "-symbol") {
      check(MatToeplitzSetSymbol(problem.A, text_option(source)->c_str()));
    } else {
      check(MatToeplitzSetCoefficient(problem.A, text_option(source)->c_str()));
    }
  });
  const char* warning = nullptr;
  check(MatToeplitzGetWarning(problem.A, &warning));
  if (warning) warn(source + ": " + warning);
  blaming("-function", [&] {
    check(MatCreateToeplitzFunction(problem.A, problem.function.c_str(),
                                    to_scalar(problem.scales[0]), problem.G.out()));
  });
  check(MatSetFromOptions(problem.G));
  return problem;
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
  return text + ", n = " + std::to_string(problem.n) + ", A " + kind_of(problem.A) + ", " +
         counted(size_of(PETSC_COMM_WORLD), "rank");
}

void add_to_report(const Problem& problem, Report& report) {
  report["n"] = problem.n;
  const std::string source = source_option();
  report["matrix"][source.substr(1)] = *text_option(source);
  if (source == "-column" && has_row()) report["matrix"]["row"] = *text_option("-row");
  report["function"] = problem.function;
  for (const Complex t : problem.scales) report["scale"].push_back({t.real(), t.imag()});
  PetscInt64 products = 0;
  check(MatToeplitzGetProductCount(problem.A, &products));
  report["products"] = products;
}

}  // namespace toepfun::cli
