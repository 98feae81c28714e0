#include "core/names.hpp"

#include <algorithm>
#include <numeric>

#include "core/text.hpp"

namespace toepfun {
namespace {

bool same_letter(char a, char b) { return lower(a) == lower(b); }

// Insertions, deletions, substitutions and swaps of neighbours, ignoring case.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> older(b.size() + 1), old(b.size() + 1), row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t substitution = same_letter(a[i - 1], b[j - 1]) ? 0 : 1;
      row[j] = std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + substitution});
      if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1])) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string closest_name(const std::string& word, const std::vector<std::string>& candidates) {
  std::string best;
  std::size_t limit = std::max<std::size_t>(1, (word.size() + 1) / 3) + 1;
  for (const std::string& candidate : candidates) {
    if (word.size() > candidate.size() + limit) continue;
    const std::size_t distance = edit_distance(word, candidate);
    if (distance < limit) {
      limit = distance;
      best = candidate;
    }
  }
  return best;
}

InputError unknown_name(const std::string& what, const std::string& word,
                        const std::vector<std::string>& candidates) {
  const std::string guess = closest_name(word, candidates);
  std::string message = "unknown " + what + " '" + word + "': ";
  message += guess.empty() ? "the choices are " : "did you mean '" + guess + "'? The choices are ";
  for (const std::string& name : candidates) {
    message += name + (&name == &candidates.back() ? "" : ", ");
  }
  return InputError(message);
}

}  // namespace toepfun
