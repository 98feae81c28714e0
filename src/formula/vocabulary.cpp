#include "formula/vocabulary.hpp"

#include "core/text.hpp"
#include "formula/evaluator.hpp"

namespace toepfun {
namespace {

using Step = Expression::Step;

Step constant(Index value) {
  return {Step::Kind::constant, static_cast<double>(value), nullptr, Vocabulary::where_used};
}

Step variable(int number) {
  return {Step::Kind::variable, 0, nullptr, Vocabulary::where_used, 0, number};
}

Step operation(Op code) { return step_for(code, Vocabulary::where_used); }

std::string listed(const std::vector<std::string>& names) {
  if (names.size() == 1) return "the variable here is '" + names[0] + "'";
  std::string text = "the variables here are " + names[0];
  for (std::size_t j = 1; j < names.size(); ++j) {
    text += (j + 1 < names.size() ? ", " : " and ") + names[j];
  }
  return text;
}

void add_levels(const Scope& scope, Vocabulary& words) {
  const auto levels = static_cast<int>(scope.names.size());
  for (int l = 0; l < levels; ++l) {
    const std::string digit = std::to_string(scope.names[l] + 1);
    words.meanings[scope.stem + digit] = {variable(l)};
    if (!scope.sides.empty()) words.meanings["n" + digit] = {constant(scope.sides[l])};
  }
  for (int l = 0; l < squared_length; ++l) {
    for (const std::string& stem : {scope.stem, std::string("n")}) {
      const std::string name = stem + std::to_string(l + 1);
      if (l < levels) continue;
      words.refusals[name] = "there is no '" + name + "' on a grid of " + counted(levels, "level");
    }
    if (levels > 1 && l < levels) words.suggested.push_back(scope.stem + std::to_string(l + 1));
  }
  if (scope.stem != "k") return;
  words.meanings["r"] = {variable(0), operation(Op::abs)};
  if (levels == 1) return;
  words.meanings["r"] = {variable(squared_length), operation(Op::sqrt)};
  words.suggested.emplace_back("r");
}

// Defines p (or q), and kp, the component of k that p selects, which is 0 beyond the levels.
void add_place(const std::string& stem, const std::string& name, Index place, Vocabulary& words) {
  if (place < 0) return;
  words.meanings[name] = {constant(place)};
  words.suggested.push_back(name);
  const auto component = words.meanings.find(stem + std::to_string(place + 1));
  words.meanings[stem + name] =
      component == words.meanings.end() ? std::vector{constant(0)} : component->second;
}

}  // namespace

Vocabulary vocabulary_of(const Scope& scope) {
  Vocabulary words;
  words.hint = "a constant is needed here, without a variable";
  if (!scope.stem.empty()) {
    const auto levels = static_cast<Index>(scope.names.size());
    if (levels == 1) {
      words.meanings[scope.stem] = {variable(0)};
      words.suggested.push_back(scope.stem);
    }
    if (scope.stem != "z") add_levels(scope, words);
    add_place(scope.stem, "p", scope.p, words);
    add_place(scope.stem, "q", scope.q, words);
    words.hint = listed(words.suggested);
    words.refusals[scope.stem] = "there is no '" + scope.stem + "' on a grid of " +
                                 counted(levels, "level") + ": " + words.hint;
  }
  if (scope.n > 0) {
    words.meanings["n"] = {constant(scope.n)};
    words.suggested.emplace_back("n");
  }
  return words;
}

}  // namespace toepfun
