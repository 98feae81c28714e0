#include "io/text/columns.hpp"

#include <charconv>
#include <map>
#include <set>

#include "core/text.hpp"
#include "io/remarks.hpp"

namespace toepfun {
namespace {

using Role = TableColumn::Role;
using Places = std::vector<std::size_t>;

struct ComplexHeading {
  Role role = Role::value;
  std::string stem;  // the rest of the heading: "x" for "Re(x)" and for "x_re"
};

ComplexHeading part_named(const std::string& heading) {
  const std::string name = lower_case(heading.substr(0, 100));
  for (auto start = name.begin(); start != name.end();) {
    const auto end = std::find_if_not(start, name.end(), is_letter);
    const std::string word(start, end);
    if (is_listed(word, "re real im imag imaginary")) {
      std::string stem = std::string(name.begin(), start) + std::string(end, name.end());
      stem.erase(0, stem.find_first_not_of(" _.-([{"));
      stem.erase(stem.find_last_not_of(" _.-)]}") + 1);
      return {word[0] == 'r' ? Role::real_part : Role::imaginary_part, stem};
    }
    start = std::find_if(end, name.end(), is_letter);
  }
  return {};
}

// Maps the column of each real part to the column of the imaginary part with the same stem.
std::map<std::size_t, std::size_t> complex_pairs(const Cells& headings) {
  if (headings == Cells{"r", "i"}) return {{0, 1}};
  std::multimap<std::pair<Role, std::string>, std::size_t> single;
  std::map<std::size_t, std::size_t> pairs;
  for (std::size_t i = 0; i < headings.size(); ++i) {
    const auto [role, stem] = part_named(headings[i]);
    if (role == Role::value) continue;
    const bool real = role == Role::real_part;
    const auto [other, end] =
        single.equal_range({real ? Role::imaginary_part : Role::real_part, stem});
    if (other == end) {
      single.insert({{role, stem}, i});
    } else {
      pairs[real ? i : other->second] = real ? other->second : i;
      single.erase(other);
    }
  }
  return pairs;
}

// The columns with this heading. Case is ignored unless a heading matches exactly.
Places headed(const Cells& headings, const std::string& name) {
  Places exact, others;
  for (std::size_t i = 0; i < headings.size() && !name.empty(); ++i) {
    if (lower_case(headings[i]) == lower_case(name))
      (headings[i] == name ? exact : others).push_back(i);
  }
  return exact.empty() ? others : exact;
}

Places find_columns(const TableHead& head, const std::string& name) {
  Places found = headed(head.headings, name);
  if (found.size() > 1) {
    throw InputError(format("columns %zu and %zu are both headed ", found[0] + 1, found[1] + 1) +
                     in_quotes(name) + ": pick one by its number");
  }
  if (!found.empty() || name.empty()) return found;
  if (const auto number = static_cast<std::size_t>(column_number(name)); number > 0)
    return number <= head.sample.size() ? Places{number - 1} : Places{};
  for (const auto& [real, imaginary] : complex_pairs(head.headings)) {
    if (part_named(head.headings[real]).stem == lower_case(name)) return {real, imaginary};
  }
  return {};
}

Places picked_columns(const TableHead& head, const std::string& pick) {
  Places picked = find_columns(head, std::string(trim(plain_punctuation(pick))));
  if (!picked.empty()) return picked;
  for (const std::string& name : split_cells(pick, ',')) {
    const Places found = find_columns(head, name);
    if (found.empty()) {
      throw InputError("there is no column " + in_quotes(name) + ": the columns " +
                       (head.headings.empty() ? "have no headings that fit them, and are"
                                              : "are " + name_list(head.headings) + ",") +
                       format(" numbered from 1 to %zu", head.sample.size()));
    }
    picked.insert(picked.end(), found.begin(), found.end());
  }
  if (std::set(picked.begin(), picked.end()).size() < picked.size())
    throw InputError(in_quotes(pick) + " picks a column twice");
  return picked;
}

// A column is taken for an index, lag or date only if another column is left to hold the values.
std::vector<TableColumn> roles_by_heading(const TableHead& head) {
  std::vector<TableColumn> columns(head.sample.size(), {Role::value, 0});
  auto values = std::count_if(head.sample.begin(), head.sample.end(), is_value);
  for (std::size_t i = 0; i < head.headings.size(); ++i) {
    if (content_of(head.sample[i]) != Content::number) continue;
    const std::string name = lower_case(head.headings[i]);
    Role role = Role::value;
    if (i == 0 ? names_an_index(name) : is_listed(name, "index idx")) role = Role::index;
    if (is_listed(name, "lag lags")) role = Role::lag;
    if (is_listed(name, "date yyyymmdd") && count_digits(head.sample[i]) >= 5) role = Role::unused;
    // The values beside an index may start with gaps.
    const bool beside = values > 1 || (i == 0 && count_filled(head.headings) > 1);
    if (role == Role::value || !beside) continue;
    columns[i].role = role;
    --values;
  }
  return columns;
}

}  // namespace

std::vector<TableColumn> assign_columns(const TableHead& head, const std::string& pick) {
  std::vector<TableColumn> columns = roles_by_heading(head);
  Places order = pick.empty() ? Places{} : picked_columns(head, pick);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (columns[i].role != Role::value) continue;
    if (pick.empty()) order.push_back(i);
    columns[i].role = Role::unused;
  }
  for (const std::size_t i : order) columns[i].role = Role::value;
  std::map<std::size_t, std::size_t> partners;
  for (const auto& [real, imaginary] : complex_pairs(head.headings)) {
    if (!columns[real].is_read() || !columns[imaginary].is_read()) continue;
    columns[real].role = Role::real_part;
    columns[imaginary].role = Role::imaginary_part;
    partners.insert({{real, imaginary}, {imaginary, real}});
  }
  std::map<std::size_t, std::size_t> vectors;  // by their first column
  for (const std::size_t i : order) {
    const std::size_t first = partners.count(i) > 0 ? std::min(i, partners[i]) : i;
    columns[i].vector = vectors.emplace(first, vectors.size()).first->second;
    if (!pick.empty() || order.size() == 1 || head.headings.empty() || partners.count(i) > 0)
      continue;
    const ComplexHeading part = part_named(head.headings[i]);
    if (part.role == Role::imaginary_part && !contains(part.stem, " "))
      throw InputError("column " + in_quotes(head.headings[i]) +
                       " is headed as an imaginary part, but no real part matches it");
  }
  return columns;
}

std::string column_name(const TableHead& head, std::size_t column) {
  const std::string name = column < head.headings.size() ? head.headings[column] : "";
  const bool picks =
      in_quotes(name) == "'" + name + "'" && headed(head.headings, name) == Places{column};
  return picks ? name : std::to_string(column + 1);
}

Index column_number(std::string_view name) {
  Index number = 0;
  if (count_digits(name) == name.size())
    std::from_chars(name.data(), name.data() + name.size(), number);
  return number;
}

bool names_an_index(const std::string& heading) {
  const std::string name = lower_case(heading);
  return name.empty() || name == "unnamed: 0" ||
         is_listed(name, "index idx ind i j k n # no no. nr nr. row id");
}

bool names_complex_parts(const Cells& headings) { return !complex_pairs(headings).empty(); }

bool names_pick(const Cells& headings, const std::string& pick) {
  return !headed(headings, pick).empty() || !headed(headings, split_cells(pick, ',')[0]).empty();
}

std::string name_list(const std::vector<std::string>& names) {
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most_listed); ++i) {
    text += (i == 0 ? "" : ", ") + in_quotes(names[i]);
  }
  return names.size() > most_listed ? text + ", ..." : text;
}

}  // namespace toepfun
