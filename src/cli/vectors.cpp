#include "cli/vectors.hpp"

#include <algorithm>
#include <cstdint>

#include "cli/console.hpp"
#include "cli/options.hpp"
#include "core/layout.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {
namespace {

constexpr Index largest_index = std::numeric_limits<Index>::max();

// Entry j of `random`, by Box and Muller's formula. Users' results depend on it, so it is fixed.
double standard_normal(Index seed, Index j) {
  const std::uint64_t state = splitmix(seed, 0);
  const auto uniform = [&](std::uint64_t counter) {  // in (0, 1]
    return static_cast<double>((splitmix(state, counter) >> 11U) + 1) * 0x1p-53;
  };
  const std::uint64_t counter = 2 * static_cast<std::uint64_t>(j);
  return std::sqrt(-2 * std::log(uniform(counter))) * std::cos(2 * pi * uniform(counter + 1));
}

// Passes on what the reader has to tell.
Vectors read_aloud(const std::string& option, const std::string& text, Remarks& remarks) {
  Vectors vectors = read_file_or_list(PETSC_COMM_WORLD, text, &remarks);
  for (const std::string& warning : remarks.warnings) warn(option + " " + text + ": " + warning);
  if (!remarks.summary.empty()) print_field(option.substr(1), remarks.summary);
  return vectors;
}

// As a shell needs it.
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

Vectors read_or_suggest(const std::string& option, const std::string& text) {
  try {
    Remarks remarks;
    return read_aloud(option, text, remarks);
  } catch (const InputError& error) {
    const std::string guess = closest_name(text, {"ones", "random", "unit:0"});
    if (guess.empty() || contains(text, ".")) throw;
    throw InputError(error.what() + ("; did you mean '" + guess + "'?"));
  }
}

}  // namespace

VectorSource::VectorSource(std::string option, std::string text)
    : option_(std::move(option)), text_(std::move(text)) {
  if (text_ == "random") {
    seed_ = integer_option("-seed", 0, largest_index).value_or(0);
  } else if (starts_with(text_, "unit:")) {
    unit_ = parse_integer("J in " + option_ + " unit:J", text_.substr(5), 0, largest_index);
  } else if (text_ != "ones") {
    blaming(option_, [&] { read_ = read_or_suggest(option_, text_); });
  }
}

Index VectorSource::length() const { return read_.empty() ? 0 : length_of(read_[0]); }

Index VectorSource::count() const { return std::max<Index>(1, static_cast<Index>(read_.size())); }

Vectors VectorSource::take(Mat A) {
  PetscInt n = 0;
  check(MatGetSize(A, &n, nullptr));
  if (!read_.empty()) {
    if (length() == n) return std::move(read_);
    throw InputError(option_ + " has length " + std::to_string(length()) + ", but n is " +
                     std::to_string(n));
  }
  if (unit_ >= n) {
    throw InputError(option_ + " " + text_ + " is out of range: J counts from 0 to " +
                     std::to_string(n - 1));
  }
  Vectors made(1);
  check(MatCreateVecs(A, made[0].out(), nullptr));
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

Handle<Vec> read_lags(const std::string& option) {
  const std::string text = text_option(option).value_or("");
  Vectors vectors;
  Remarks remarks;
  blaming(option, [&] { vectors = read_aloud(option, text, remarks); });
  collectively(PETSC_COMM_WORLD, [&] {
    if (vectors.size() != 1) throw several_vectors(option, text, vectors.size(), remarks);
  });
  if (remarks.lacks_lag_zero) {
    warn(option + " " + text +
         ": its lags do not start at 0, but its first entry is taken for the diagonal: add a row "
         "for lag 0");
  }
  return std::move(vectors[0]);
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
  if (path) blaming("-output", [&] { check_vectors_writable(PETSC_COMM_WORLD, *path); });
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

void deliver(const Vectors& result, bool real, const std::optional<std::string>& path) {
  const auto count = static_cast<Index>(result.size());
  if (path) {
    write_vectors(*path, {result.begin(), result.end()}, real);
    print_field("output", *path + (real ? " (real" : " (complex") +
                              (count > 1 ? ", " + counted(count, "column") + ")" : ")"));
    return;
  }
  const Index shown = real ? 4 : 2;
  std::string text;
  for (const Complex value : leading_entries(result[0], shown)) {
    text += (text.empty() ? "" : ", ") + to_text(real ? value.real() : value, 7);
  }
  if (length_of(result[0]) > shown || count > 1) text += ", ... (-output FILE saves all)";
  print_field("output", text);
}

}  // namespace toepfun::cli
