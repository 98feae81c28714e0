#include "cli/vectors.hpp"

#include <algorithm>
#include <cstdint>

#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/options.hpp"
#include "core/layout.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {
namespace {

// Entry j of `random`, by Box and Muller's formula. Users' results depend on it, so it is fixed.
double standard_normal(Index seed, Index j) {
  const std::uint64_t state = splitmix(seed, 0);
  const auto uniform = [&](std::uint64_t counter) {  // in (0, 1]
    return static_cast<double>((splitmix(state, counter) >> 11U) + 1) * 0x1p-53;
  };
  const std::uint64_t counter = 2 * static_cast<std::uint64_t>(j);
  return std::sqrt(-2 * std::log(uniform(counter))) * std::cos(2 * pi * uniform(counter + 1));
}

// Quotes the text for a shell, if it needs that.
std::string shell_word(const std::string& text) {
  const auto plain = [](char c) {
    return is_letter(c) || is_digit(c) || is_one_of(c, "_-+./:,=@");
  };
  if (std::all_of(text.begin(), text.end(), plain)) return text;
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? "'\\''" : std::string(1, c);
  return word + "'";
}

InputError several_vectors(const std::string& option, const std::string& text, std::size_t count,
                           const Remarks& remarks) {
  const std::string cause =
      format("%s must be one vector, but '%s' holds %zu", option.c_str(), text.c_str(), count);
  if (remarks.names.empty()) return InputError(cause + ": save one as a dataset of its own");
  return InputError(cause + ": " + name_list(remarks.names) + "; pick one" +
                    (remarks.picked ? ""
                                    : ", as in " + option + " " +
                                          shell_word(text + ":" + remarks.names.front())));
}

GivenArray open_or_suggest(const std::string& option, const std::string& text, Index unknowns) {
  try {
    Remarks remarks;
    return open_given(option, text, remarks, unknowns);
  } catch (const InputError& error) {
    const std::string guess = closest_name(text, {"ones", "random", "unit:0"});
    if (guess.empty() || contains(text, ".")) throw;
    throw InputError(error.what() + ("; did you mean '" + guess + "'?"));
  }
}

// Outside the mask b is ignored, so a gap there becomes 0.
void clear_gaps(const Problem& problem, Vec rows, const Vectors& vectors,
                const std::string& advice) {
  const auto finite = [](Vec v) { return has_finite_values(span_of(ReadEntries(v))); };
  if (on_all(PETSC_COMM_WORLD, std::all_of(vectors.begin(), vectors.end(), finite))) return;
  const Handle<Vec> mask = rows ? Handle<Vec>::share(rows) : kept_rows(problem);
  collectively(PETSC_COMM_WORLD, [&] {
    const ReadEntries kept(mask);
    for (const Handle<Vec>& v : vectors) {
      const WriteEntries entries(v);
      for (Index i = 0; i < entries.size(); ++i) {
        const Complex value = to_complex(entries[i]);
        if (is_finite(value)) continue;
        entries[i] = 0;
        if (kept[i] == 0.0) continue;
        const ArrayBox cell =
            box_from(problem.shape.sides, (entries.first() + i) / problem.shape.block, 1);
        std::string place;
        for (const Index j : cell.start) place += (place.empty() ? "" : ", ") + std::to_string(j);
        throw InputError("the cell (" + place + ") lies inside the mask, but " +
                         (is_gap(value) ? "is a gap" + advice : "is not finite"));
      }
    }
  });
}

}  // namespace

VectorSource::VectorSource(std::string option, std::string text, const GivenArray* rhs)
    : option_(std::move(option)), text_(std::move(text)) {
  if (text_ == "random") {
    seed_ = integer_option("-seed", 0, largest_index).value_or(0);
  } else if (starts_with(text_, "unit:")) {
    unit_ = parse_integer("J in " + option_ + " unit:J", text_.substr(5), 0, largest_index);
  } else if (text_ != "ones") {
    const Index unknowns = most_unknowns(rhs);
    blaming(option_, [&] { array_ = open_or_suggest(option_, text_, unknowns); });
  }
}

Vectors VectorSource::take(const Problem& problem, bool keeps_gaps) {
  if (array_) {
    Placement placement;
    placement.vectors = vectors_in(*array_, problem.shape);
    const Vec rows = option_ == "-rhs" ? problem.rows.get() : nullptr;
    placement.allow_gaps = keeps_gaps || rows || problem.unknowns < problem.n;
    if (option_ == "-rhs") {
      const std::string mask = problem.damping ? "-row_mask" : "-mask";
      placement.advice_on_gaps =
          "; " + mask +
          (text_option(mask) == "gaps"
               ? " gaps needs the same gaps in every vector, so pick one by FILE:NAME"
               : " gaps keeps only the cells that have a value");
    }
    check(MatGetLocalSize(problem.A, &placement.local_rows, nullptr));
    Vectors read;
    blaming(option_, [&] {
      read = array_->read(placement);
      if (placement.allow_gaps && !keeps_gaps)
        clear_gaps(problem, rows, read, placement.advice_on_gaps);
    });
    array_.reset();
    return read;
  }
  if (unit_ >= problem.n) {
    throw InputError(option_ + " " + text_ + " is out of range: J counts from 0 to " +
                     std::to_string(problem.n - 1));
  }
  Vectors made(1);
  check(MatCreateVecs(problem.A, made[0].out(), nullptr));
  if (text_ == "random") {
    fill_random(made[0], seed_);
  } else {
    const bool ones = text_ == "ones";
    const WriteEntries entries(made[0]);
    for (Index i = 0; i < entries.size(); ++i) {
      entries[i] = ones || entries.first() + i == unit_ ? 1 : 0;
    }
  }
  return made;
}

Handle<Vec> read_lags(const std::string& option, Index unknowns) {
  const std::string text = text_option(option).value_or("");
  Vectors vectors;
  Remarks remarks;
  blaming(option, [&] { vectors = read_columns(open_given(option, text, remarks, unknowns)); });
  collectively(PETSC_COMM_WORLD, [&] {
    if (vectors.size() != 1) throw several_vectors(option, text, vectors.size(), remarks);
    if (remarks.lacks_lag_zero) {
      throw InputError(option + " " + text +
                       ": its lags do not start at 0: add a row for lag 0, which is the diagonal");
    }
  });
  return std::move(vectors[0]);
}

Handle<Vec> mask_of_gaps(const GivenArray& rhs, const Shape& shape) {
  Placement placement;
  placement.vectors = vectors_in(rhs, shape);
  placement.allow_gaps = placement.again = true;
  Vectors b;
  blaming(rhs.option, [&] { b = rhs.read(placement); });
  Handle<Vec> mask = vec_like(b[0]);
  check(VecSet(mask, 0));
  for (const Handle<Vec>& v : b) {
    const ReadEntries entries(v);
    const WriteEntries kept(mask);
    for (Index i = 0; i < entries.size(); ++i) {
      if (!is_gap(to_complex(entries[i]))) kept[i] = 1;
    }
  }
  return mask;
}

std::vector<Option> vector_options(const std::vector<Option>& own) {
  std::vector<Option> options = {
      {"-rhs", "V", "b: a file (one b per column), a list, ones, unit:J or random (the default)"},
      {"-seed", "S", "which random b (default 0)"},
      {"-output", "FILE", "write the result: .npy, .txt, .csv, .mtx, .bin or .h5"},
  };
  options.insert(options.end(), own.begin(), own.end());
  return options;
}

std::optional<std::string> output_option() {
  auto path = text_option("-output");
  if (!path) return path;
  const std::string file = path->substr(0, file_name_length(PETSC_COMM_WORLD, *path));
  check_destroys_nothing("-output", file, true);
  blaming("-output", [&] { check_vectors_writable(PETSC_COMM_WORLD, *path); });
  return path;
}

void fill_random(Vec v, Index seed) {
  const WriteEntries entries(v);
  for (Index i = 0; i < entries.size(); ++i)
    entries[i] = standard_normal(seed, entries.first() + i);
}

Index length_of(Vec v) {
  PetscInt length = 0;
  check(VecGetSize(v, &length));
  return length;
}

bool are_real(const Vectors& vectors) {
  const auto is_real_here = [](Vec v) { return has_real_values(span_of(ReadEntries(v))); };
  return on_all(PETSC_COMM_WORLD, std::all_of(vectors.begin(), vectors.end(), is_real_here));
}

std::vector<Complex> leading_entries(Vec v, Index count) {
  return leading_rows(Layout(v), span_of(ReadEntries(v)), std::min(count, length_of(v)));
}

void output_array(const std::string& path, const Vectors& result, bool real,
                  const std::vector<Index>& axes) {
  const auto count = static_cast<Index>(result.size());
  write_vectors(path, {result.begin(), result.end()}, real, axes);
  const char* noun = axes.size() > 1 ? "vector" : "column";
  print_field("output", path + (real ? " (real" : " (complex") +
                            (count > 1 ? ", " + counted(count, noun) + ")" : ")"));
}

void output_result(const Problem& problem, const Vectors& result, bool real,
                   const std::optional<std::string>& path) {
  if (path) return output_array(*path, result, real, axes_of(problem.shape));
  const Index shown = real ? 4 : 2;
  std::string text;
  for (const Complex value : leading_entries(result[0], shown)) {
    text += (text.empty() ? "" : ", ") + to_text(real ? value.real() : value, 7);
  }
  if (length_of(result[0]) > shown || result.size() > 1) text += ", ... (-output FILE saves all)";
  print_field("output", text);
}

}  // namespace toepfun::cli
