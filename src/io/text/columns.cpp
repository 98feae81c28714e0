#include "io/text/columns.hpp"

#include <charconv>
#include <deque>
#include <map>
#include <set>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"

namespace toepfun {
namespace {

using Role = Column::Role;
using Places = std::vector<std::size_t>;

struct Part {
  Role role = Role::value;
  std::string stem;  // the rest of the name: "(x)" for "re(x)", and "x_" for "x_re"
};

Part part_named(const std::string& name) {
  for (auto start = name.begin(); start != name.end();) {
    const auto end = std::find_if_not(start, name.end(), is_letter);
    const std::string word(start, end);
    const std::string stem = std::string(name.begin(), start) + std::string(end, name.end());
    if (is_listed(word, "re real realteil")) return {Role::real_part, stem};
    if (is_listed(word, "im imag imaginary")) return {Role::imaginary_part, stem};
    start = std::find_if(end, name.end(), is_letter);
    if (start - name.begin() > 100) break;
  }
  return {};
}

// For each vector, the number of columns that go to it.
Places count_parts(const Header& header) {
  Places parts(header.vectors);
  for (const Column& column : header.columns) {
    if (column.is_read()) ++parts[column.vector];
  }
  return parts;
}

// Numbers the vectors in the order of these columns.
void renumber(Header& header, const Places& order) {
  std::map<std::size_t, std::size_t> numbers;
  for (const std::size_t i : order) {
    std::size_t& vector = header.columns[i].vector;
    vector = numbers.emplace(vector, numbers.size()).first->second;
  }
  header.vectors = numbers.size();
}

void give_columns(Header& header, std::size_t count) {
  while (header.columns.size() < count) header.columns.push_back({Role::value, header.vectors++});
}

bool is_headed(const Header& header, std::size_t column, std::string_view names) {
  return !header.headings.empty() && is_listed(lower_case(header.headings.front()[column]), names);
}

// Case counts only where it tells headings apart.
Places headed(const Header& header, const std::string& name) {
  for (const bool exactly : {true, false}) {
    for (const Cells& headings : header.headings) {
      Places found;
      for (std::size_t i = 0; i < headings.size(); ++i) {
        if (exactly ? headings[i] == name : lower_case(headings[i]) == lower_case(name))
          found.push_back(i);
      }
      if (!found.empty()) return found;
    }
  }
  return {};
}

// The two columns that "x" stands for under "Re(x)" and "Im(x)".
Places parts_of(const Header& header, const std::string& name) {
  for (const Cells& headings : header.headings) {
    Places found;
    for (std::size_t i = 0; i < headings.size(); ++i) {
      std::string stem = part_named(lower_case(headings[i])).stem;
      stem.erase(0, stem.find_first_not_of(" _.-([{"));
      stem.erase(stem.find_last_not_of(" _.-)]}") + 1);
      if (header.columns[i].is_read() && stem == lower_case(name)) found.push_back(i);
    }
    if (found.size() == 2 && header.columns[found[0]].vector == header.columns[found[1]].vector)
      return found;
  }
  return {};
}

Places find_columns(const Header& header, const std::string& name) {
  if (name.empty()) return {};
  Places found = headed(header, name);
  if (found.size() > 1) {
    throw InputError("columns " + std::to_string(found[0] + 1) + " and " +
                     std::to_string(found[1] + 1) + " are both headed " + in_quotes(name) +
                     ": pick one by its number");
  }
  if (!found.empty()) return found;
  const auto number = static_cast<std::size_t>(column_number(name));
  if (number >= 1 && number <= header.columns.size()) return {number - 1};
  return count_digits(name) == name.size() ? Places{} : parts_of(header, name);
}

InputError no_such_column(const Header& header, const std::string& name) {
  const std::string numbers = "numbered from 1 to " + std::to_string(header.columns.size());
  return InputError("there is no column " + in_quotes(name) + ": the columns " +
                    (header.headings.empty()
                         ? "have no headings that fit them, and are " + numbers
                         : "are " + name_list(header.headings.front()) + ", " + numbers));
}

Places find_all_columns(const Header& header, const std::string& names) {
  Places picked = find_columns(header, names);
  if (!picked.empty()) return picked;
  for (std::size_t start = 0; start <= names.size();) {
    const std::size_t end = std::min(names.find(',', start), names.size());
    const std::string name(trim(std::string_view(names).substr(start, end - start)));
    const Places found = find_columns(header, name);
    if (found.empty()) throw no_such_column(header, name);
    picked.insert(picked.end(), found.begin(), found.end());
    start = end + 1;
  }
  if (std::set(picked.begin(), picked.end()).size() < picked.size()) {
    throw InputError(in_quotes(names) + " picks a column twice");
  }
  return picked;
}

}  // namespace

std::string Header::name_of(std::size_t column) const {
  for (const Cells& line : headings) {
    const std::string& name = line[column];
    if (!name.empty() && in_quotes(name) == "'" + name + "'" &&
        headed(*this, name) == Places{column}) {
      return name;
    }
  }
  return std::to_string(column + 1);
}

std::vector<std::string> Header::vector_names() const {
  std::vector<std::string> names(vectors);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (!columns[i].is_read() || columns[i].vector >= most_listed) continue;
    std::string& name = names[columns[i].vector];
    name += (name.empty() ? "" : ",") + name_of(i);
  }
  return names;
}

bool names_an_index(const std::string& name) {
  return name.empty() || name == "unnamed: 0" ||
         is_listed(name, "index idx ind i j k n # no no. nr nr. row id");
}

std::optional<Header> interpret_headings(const Cells& headings) {
  Cells names;
  for (const std::string& heading : headings) names.push_back(lower_case(heading));
  if (names == Cells{"r", "i"}) names = {"re", "im"};
  Header header;
  std::map<std::pair<Role, std::string>, std::deque<std::size_t>> unpaired;
  Index lone_imaginary = 0;
  bool has_index = false;
  for (const std::string& name : names) {
    const bool index = header.columns.empty() ? names_an_index(name) : is_listed(name, "index idx");
    if (index && names.size() > 1 && !std::exchange(has_index, true)) {
      header.columns.push_back({Role::index, 0});
      continue;
    }
    const Part part = part_named(name);
    const bool imaginary = part.role == Role::imaginary_part;
    auto& partners = unpaired[{imaginary ? Role::real_part : Role::imaginary_part, part.stem}];
    if (part.role != Role::value && !partners.empty()) {
      header.columns.push_back({part.role, partners.front()});
      partners.pop_front();
      if (!imaginary) --lone_imaginary;
    } else {
      unpaired[{part.role, part.stem}].push_back(header.vectors);
      header.columns.push_back({part.role, header.vectors++});
      if (imaginary) ++lone_imaginary;
    }
  }
  return lone_imaginary == 0 ? std::optional(header) : std::nullopt;
}

void pass_over_labels(Header& header, const Cells& first_row) {
  const bool has_header = !header.columns.empty();
  if (first_row.size() < 2 || (!has_header && !has_label(first_row))) return;
  give_columns(header, first_row.size());
  const Places parts = count_parts(header);
  std::size_t vectors = header.vectors;
  for (std::size_t i = 0; i < first_row.size(); ++i) {
    Column& column = header.columns[i];
    const Cell kind = kind_of(first_row[i]);
    if (kind == Cell::number || (!is_label(kind) && !has_header)) continue;
    if (column.is_read() && parts[column.vector] == 2) continue;
    if (column.is_read()) --vectors;
    column.role = Role::label;
  }
  Places read;
  for (std::size_t i = 0; i < first_row.size(); ++i) {
    Column& column = header.columns[i];
    if (column.role == Role::value && vectors > 1) {
      if (is_headed(header, i, "lag lags")) column.role = Role::lag;
      if (is_headed(header, i, "date yyyymmdd") && count_digits(first_row[i]) >= 5)
        column.role = Role::unused;
      if (!column.is_read()) --vectors;
    }
    if (column.is_read()) read.push_back(i);
  }
  renumber(header, read);
}

void pick_columns(Header& header, const Cells& first_row, const std::string& names) {
  give_columns(header, first_row.size());
  const Places picked = find_all_columns(header, std::string(trim(plain_punctuation(names))));
  std::vector<Column> columns(first_row.size(), {Role::unused, 0});
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (kind_of(first_row[i]) != Cell::number) continue;
    if (header.columns[i].role == Role::index) columns[i].role = Role::index;
    if (is_headed(header, i, "lag lags")) columns[i].role = Role::lag;
  }
  for (const std::size_t i : picked) {
    columns[i] =
        header.columns[i].is_read() ? header.columns[i] : Column{Role::value, columns.size() + i};
  }
  header.columns = columns;
  renumber(header, picked);
  const Places parts = count_parts(header);
  for (const std::size_t i : picked) {
    if (parts[header.columns[i].vector] == 1) header.columns[i].role = Role::value;
  }
}

std::string name_list(const std::vector<std::string>& names) {
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most_listed); ++i) {
    text += (i == 0 ? "" : ", ") + in_quotes(names[i]);
  }
  return names.size() > most_listed ? text + ", ..." : text;
}

Index column_number(std::string_view name) {
  Index number = 0;
  if (count_digits(name) == name.size())
    std::from_chars(name.data(), name.data() + name.size(), number);
  return number;
}

}  // namespace toepfun
