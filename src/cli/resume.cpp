// A label identifies A, b and x by checksums of their values, since different options may give the
// same problem, and a file may change under the same name. The checksums have few digits, so that
// rounding on a different number of ranks leaves them alike.
#include "cli/resume.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/options.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/output_file.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {
namespace {

// The seed is negated so that the vector differs from any -rhs random, whose seeds are not
// negative.
Handle<Vec> random_like(Vec v, Index seed) {
  Handle<Vec> random = vec_like(v);
  fill_random(random, -seed);
  return random;
}

// A sum of v's entries with random weights.
std::string checksum_of(Vec v) {
  PetscScalar sum = 0;
  check(VecDot(v, random_like(v, 1), &sum));
  const Complex z = to_complex(sum);
  return format(" %.6e", z.real() + pi * z.imag());
}

std::string label_line(std::string name, const Vectors& vectors) {
  for (const Handle<Vec>& v : vectors) name += checksum_of(v);
  return name + "\n";
}

}  // namespace

Resumption::Resumption(std::optional<std::string> partial, const Problem& problem, const Vectors& b)
    : partial_(std::move(partial)), problem_(problem) {
  if (!partial_) return;
  file_ = partial_->substr(0, file_name_length(PETSC_COMM_WORLD, *partial_));
  std::string dataset = partial_->substr(file_.size());
  std::replace(dataset.begin(), dataset.end(), '/', '-');
  label_path_ = file_ + dataset + ".label";
  check_destroys_nothing("the label of -resume", label_path_);
  blaming("-resume", [&] { check_writable(PETSC_COMM_WORLD, label_path_); });

  const Handle<Vec> product = vec_like(b[0]);
  check(MatMult(problem.A, random_like(product, 2), product));
  about_problem_ = "n " + to_text(axes_of(problem.shape)) + "\ng " + problem.function + "\nt " +
                   to_text(problem.scales[0], 15) + "\nA" + checksum_of(product) + "\n" +
                   label_line("b", b);
  if (problem.damping) {
    about_problem_ += "damping " + to_text(*problem.damping, 15) +
                      (problem.rows ? checksum_of(problem.rows) : "") + "\n";
  }
}

Vectors Resumption::iterate() const {
  std::error_code ignored;
  const bool first = rank_of(PETSC_COMM_WORLD) == 0;
  if (!partial_ || !on_any(PETSC_COMM_WORLD, first && std::filesystem::exists(file_, ignored)))
    return {};
  std::string stored;
  if (first) std::getline(std::ifstream(label_path_), stored, '\0');
  broadcast(PETSC_COMM_WORLD, stored);
  Vectors x;
  if (starts_with(stored, about_problem_)) {
    VectorSource source("-resume", *partial_);
    if (vectors_in(*source.array(), problem_.shape) > 0) x = source.take(problem_);
  }
  const bool own = stored == about_problem_ + label_line("x", x);
  print_field("resume", own ? "from " + *partial_ : "no: " + *partial_ + " is not this problem's");
  return own ? std::move(x) : Vectors();
}

void Resumption::label(const Vectors& x) const {
  if (partial_) write_text_file(PETSC_COMM_WORLD, label_path_, about_problem_ + label_line("x", x));
}

void Resumption::remove_label() const {
  std::error_code ignored;
  if (partial_ && rank_of(PETSC_COMM_WORLD) == 0) std::filesystem::remove(label_path_, ignored);
}

}  // namespace toepfun::cli
