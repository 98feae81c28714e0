#include "io/text/header.hpp"

#include <optional>

#include "core/text.hpp"
#include "io/number.hpp"
#include "io/text/fields.hpp"

namespace toepfun {
namespace {

using Role = Column::Role;

constexpr std::size_t lines_kept = 8;
constexpr std::string_view empty_cell = "\"\"";  // an empty line of a CSV file with one column

bool is_wordlike(char c) { return is_letter(c) || !is_ascii(c); }

Cells lower_case_names(std::string_view line, char delimiter) {
  return filled_cells(lower_case(line), delimiter);
}

bool has_role(const Header& header, Role role) {
  return std::any_of(header.columns.begin(), header.columns.end(),
                     [&](const Column& column) { return column.role == role; });
}

// In "date,% change" the sign starts no comment.
std::optional<Cells> names_with_signs(std::string_view line, char delimiter, std::size_t count) {
  if (delimiter == any_blanks) return std::nullopt;
  std::string masked(line);
  std::replace_if(
      masked.begin(), masked.end(), [](char c) { return c == '%' || c == '#'; }, '_');
  Cells names;
  for (std::string_view rest = masked; !rest.empty();) {
    const TextField field = first_field(rest, delimiter);
    const std::size_t start = field.text.empty() ? 0 : field.text.data() - masked.data();
    names.emplace_back(line.substr(start, field.text.size()));
    rest.remove_prefix(field.length);
  }
  const bool fits = names.size() == count && std::none_of(names.begin(), names.end(), is_value);
  return fits ? std::optional(names) : std::nullopt;
}

// A header need not use the delimiter of its rows: NumPy writes it as it was given.
std::optional<Cells> fitting_names(std::string_view line, char delimiter, std::size_t count) {
  const auto is_filler = [](const std::string& word) {
    return is_listed(lower_case(word), "part parts and") || starts_with(word, "[") ||
           starts_with(word, "(");
  };
  const std::size_t colon = line.find(": ");  // as in "columns: re im"
  const bool labelled =
      colon != npos && is_listed(lower_case(trim(line.substr(0, colon))), "columns fields format");
  const std::string_view after_label = labelled ? line.substr(colon + 1) : line;
  for (const std::string_view text : {after_label, trim(after_label), line}) {
    for (const char candidate :
         {delimiter == any_blanks ? ',' : delimiter, ',', ';', '\t', any_blanks}) {
      Cells names = filled_cells(text, candidate);
      if (candidate == any_blanks && !names.empty()) {
        names.erase(std::remove_if(names.begin() + 1, names.end(), is_filler), names.end());
      }
      if (names.size() == count) return names;
    }
  }
  return std::nullopt;
}

// Whether the line is made of re, im and index alone, and so can be no title.
bool is_surely_a_header(std::string_view line) {
  const Cells names = lower_case_names(line, find_delimiter(line));
  const auto known = [](const std::string& name) {
    return names_an_index(name) || is_listed(name, "re im real imag");
  };
  return names.size() > 1 && std::all_of(names.begin(), names.end(), known);
}

InputError neither_header_nor_row(Index number, std::string_view line) {
  return fault_at(
      number, "ambiguous: " + in_quotes(trim(line)) +
                  " is neither a header nor a row of numbers; if it is a title, start it with #");
}

// Throws if the line just above the numbers looks like a first row that has gone wrong.
void check_is_no_row(Index number, std::string_view line, std::size_t count) {
  if (trim(line) == empty_cell) throw fault_at(number, "there is a gap: an entry is empty");
  const Cells words = filled_cells(line, any_blanks);
  if (count == 1 && words.size() == 2 && is_value(words[1]) &&
      count_digits(words[1]) < words[1].size()) {
    throw neither_header_nor_row(number, line);
  }
}

// As "Example 1" is.
bool is_numbered_title(std::string_view line) {
  const Cells words = filled_cells(line, any_blanks);
  return words.size() == 2 && words[0].size() >= 3 && count_digits(words[1]) == words[1].size() &&
         std::all_of(words[0].begin(), words[0].end(), is_wordlike);
}

// As "O.5" and "l.5" are, which start with letters.
bool may_be_mistyped(std::string text) {
  for (char& c : text) c = is_one_of(c, "Oo") ? '0' : is_one_of(c, "lI") ? '1' : c;
  return text.find('.') != npos && is_written_number(text);
}

}  // namespace

bool is_value(std::string_view text) {
  return marks_missing_value(text) || (parse_number(text) && !is_listed(text, "i j I J im"));
}

bool is_numbered_header(const Cells& names, bool named_index) {
  for (std::size_t i = 1; i < names.size(); ++i) {
    if (names[i] != std::to_string(i - 1)) return false;
  }
  return names.size() > 1 && (names.front().empty() || named_index);
}

bool is_title(std::string_view line) {
  for (const char delimiter : {',', ';', '\t'}) {
    const bool starts_empty = first_field(line, delimiter).text.empty();
    if (starts_empty && is_numbered_header(filled_cells(line, delimiter))) return true;
  }
  const std::size_t start = line.find_first_not_of(" \t,;\"'");
  if (start == npos) return trim(line) == empty_cell;
  const std::string_view text = trim(line.substr(start));
  if (text.size() >= 3 && text.find_first_not_of("-=_+| \t") == npos) return true;  // a rule
  const std::string_view word = text.substr(0, text.find_first_of(" \t,;\"'"));
  if (is_value(word)) return false;
  if (is_letter(word.front()) || word.front() == '#') return true;
  // Such as "1D heat equation" or "θ", but not "1.5x" or "$2".
  const auto letters = std::count_if(text.begin(), text.end(), is_wordlike);
  if (std::none_of(text.begin(), text.end(), is_digit)) return letters > 0;
  const std::string_view after = text.substr(word.size());
  const auto is_word = [](char a, char b) { return is_letter(a) && is_letter(b) && b != 'm'; };
  const bool greek = starts_with(word, "\xce") || starts_with(word, "\xcf");
  return greek || (std::adjacent_find(after.begin(), after.end(), is_word) != after.end() &&
                   lower_case(after).find("nan") == npos && lower_case(after).find("inf") == npos);
}

void check_comment(const TextInput& input, std::string_view comment, bool after_numbers) {
  if (after_numbers && starts_with(comment, "# name: ")) {
    throw input.fault("a second Octave variable starts here: save one variable to a file");
  }
  const auto mentions = [&](std::string_view word) { return comment.find(word) != npos; };
  if (starts_with(comment, "# type: ") &&
      (mentions("range") || mentions("sparse") || mentions("diagonal"))) {
    throw input.fault(
        "Octave has not written out this variable's entries: use save -ascii -double");
  }
}

// Under a header, ",0" is a row with a gap and not pandas' numbering.
bool Preamble::heads_numbered_line(const TextInput& input, std::string_view line,
                                   Remarks& remarks) const {
  const char delimiter = find_delimiter(line) == any_blanks ? '\t' : find_delimiter(line);
  const Cells cells = filled_cells(line, delimiter);
  if (!is_numbered_header(cells)) return false;
  for (const Line& earlier : lines_) {
    const std::optional<Cells> names = fitting_names(earlier.text, delimiter, cells.size());
    const std::optional<Header> header = names ? interpret_headings(*names) : std::nullopt;
    if (header && has_role(*header, Role::imaginary_part)) return true;
  }
  const Cells names = filled_cells(above(), delimiter);
  if (names.size() != cells.size()) return false;
  // Otherwise that line may be a title, or another of pandas' headers.
  if (above().find(", ") == npos && !names.front().empty()) return true;
  remarks.warn(input.line(), in_quotes(line) + " is taken for a header, not for a row with a gap");
  return false;
}

bool Preamble::take(TextInput& input, Remarks& remarks) {
  std::string_view line = input.rest();
  const bool comment = is_comment(trim_front(line));
  if (comment) {
    check_comment(input, line, false);
    line.remove_prefix(
        std::min(line.find_first_not_of("#%!/", line.find_first_of("#%!/")), line.size()));
  } else if (!is_title(line)) {
    return false;
  } else if (heads_numbered_line(input, line, remarks)) {
    throw input.fault("there is a gap: an entry is empty");
  }
  if (line.find_first_not_of("-=_+| \t") == npos) return true;
  if (lines_.size() == lines_kept) {
    // Any number of comments may lie between a header and its rows.
    lines_.erase(lines_.begin() + (&lines_.front() == last_uncommented() ? 1 : 0));
  }
  lines_.push_back({input.line(), std::string(line), comment});
  return true;
}

const Preamble::Line* Preamble::last_uncommented() const {
  const auto found =
      std::find_if(lines_.rbegin(), lines_.rend(), [](const Line& line) { return !line.comment; });
  return found == lines_.rend() ? nullptr : &*found;
}

std::string_view Preamble::above() const {
  const Line* line = last_uncommented();
  return line ? std::string_view(line->text) : std::string_view();
}

bool Preamble::names_one_column() const {
  return filled_cells(above(), any_blanks).size() == 1 && above().find(',') == npos;
}

Header Preamble::header(const FirstRow& row, Remarks& remarks) const {
  const std::size_t count = row.cells.size();
  const bool labelled = count > 1 && has_label(row.cells);
  if (const Line* line = last_uncommented()) {
    check_is_no_row(line->number, line->text, count);
    if (count == 1 && may_be_mistyped(line->text)) {
      remarks.warn(line->number,
                   in_quotes(line->text) + " is taken for a heading: it has a letter for a digit");
    }
  }
  Header found;
  for (auto line = lines_.rbegin(); line != lines_.rend(); ++line) {
    const bool nearest =
        &*line == last_uncommented() || (!last_uncommented() && line == lines_.rbegin());
    const Cells cells = filled_cells(line->text, row.delimiter);
    std::optional<Cells> names = fitting_names(line->text, row.delimiter, count);
    if (!names && (labelled || row.picked))
      names = names_with_signs(line->text, row.delimiter, count);
    if (nearest && !line->comment && row.quoted_first && count > 1 && cells.size() == count - 1 &&
        starts_with(line->text, "\"")) {
      names = cells;
      names->insert(names->begin(), "");
    }
    // Beside dates or text, a comma too many would shift the numbers to other columns.
    const bool misfits = labelled && !line->comment && row.delimiter != any_blanks &&
                         cells.size() > 1 && !std::any_of(cells.begin(), cells.end(), is_value);
    if (nearest && (count == 1 ? !line->comment : !names) &&
        (misfits || is_surely_a_header(line->text))) {
      throw fault_at(line->number, "the header " + in_quotes(trim(line->text)) +
                                       " does not fit the rows, which have " +
                                       std::to_string(count) +
                                       (count == 1 ? " entry" : " entries"));
    }
    if (!names) continue;
    const bool has_values =
        std::any_of(names->begin(), names->end(), is_value) ||
        (count == 1 && parse_number(names->front()) && lower_case(names->front()) != "im");
    if (has_values && !is_numbered_header(*names, kind_of(row.cells[0]) == Cell::date)) {
      if (line->comment || !nearest || is_numbered_title(line->text)) continue;
      throw neither_header_nor_row(line->number, line->text);
    }
    const std::optional<Header> header = interpret_headings(*names);
    const bool complex = header && has_role(*header, Role::imaginary_part);
    if (nearest || complex) {
      found.headings.insert(found.headings.begin(), *names);
    } else if (cells == *names) {
      found.headings.push_back(*names);
    }
    if (!line->comment && nearest && !is_one_of(trim(line->text).back(), ":=."))
      found.heads_cells = true;
    if (header && (nearest || complex)) {
      found.columns = header->columns;
      found.vectors = header->vectors;
      if (complex) break;
    } else if (nearest && count > 1 && !line->comment && !row.picked) {
      throw fault_at(line->number, "the header names an imaginary part but no real part to match");
    }
  }
  return found;
}

InputError Preamble::no_numbers() const {
  const Line* line = last_uncommented();
  if (!line) return InputError("the file holds no numbers");
  return fault_at(line->number,
                  in_quotes(trim(line->text)) + " is not a row of numbers, and none follows");
}

}  // namespace toepfun
