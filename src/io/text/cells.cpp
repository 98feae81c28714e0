#include "io/text/cells.hpp"

#include "core/text.hpp"
#include "io/number.hpp"
#include "io/stored_array.hpp"

namespace toepfun {
namespace {

bool marks_gap(std::string_view cell) {
  return cell.size() < 8 &&
         is_listed(lower_case(cell), "na n/a <na> #n/a #nv #n/d #n/b null none missing .");
}

// True for "31-Jan" and "9 AM", but not for "12 EUR".
bool is_number_with_month_or_hour(std::string_view cell) {
  const std::size_t word = cell.find_first_not_of(" .-", count_digits(cell));
  return word != npos && is_listed(lower_case(cell.substr(word, 3)),
                                   "jan feb mar apr may jun jul aug sep oct nov dec am pm");
}

// A date or time is as a rule two or more groups of digits, joined otherwise than in a decimal or
// in thousands.
bool is_date(std::string_view cell) {
  const std::size_t end = count_digits(cell), next = cell.find_first_of("0123456789", end);
  if (end == 0) return false;
  if (next == npos) return is_number_with_month_or_hour(cell);
  const std::string_view joint = cell.substr(end, next - end), rest = cell.substr(next);
  if (count_digits(rest) == 3) return false;
  if (contains(joint, ",")) return is_number_with_month_or_hour(cell);
  if (joint == ".") return starts_with(rest.substr(count_digits(rest)), ".");
  const auto is_wordlike = [](char c) { return is_letter(c) || !is_ascii(c); };
  if (std::any_of(joint.begin(), joint.end(), is_wordlike)) return true;
  // In "12:30 1,5" the 1 belongs to the number.
  const std::string_view last_word = cell.substr(cell.rfind(' ') + 1);
  return is_listed(joint, "- / :") && !parse_number(last_word);
}

// Whether a byte may be part of a sign before a number, such as a currency's. In UTF-8 these start
// with c2 or e2, and in Windows' code pages they lie below c0.
bool is_sign(char c) {
  return is_one_of(c, "+-*?.,(<>~='\" $\xc2\xe2") ||
         (!is_ascii(c) && static_cast<unsigned char>(c) < 0xc0);
}

// In "Site #3" and "50 %", the # or % belongs to the cell and starts no comment.
bool starts_comment(std::string_view cell, std::string_view rest) {
  if (!is_comment(rest)) return false;
  if (starts_with(rest, "# ")) return true;
  return cell.size() < 100 && is_value(trim(cell)) &&
         (rest[0] != '%' || std::any_of(rest.begin(), rest.end(), is_letter));
}

// A separator within double quotes, or in a cell such as "(1,2)", does not end the cell.
std::size_t cell_end(std::string_view line, std::size_t start, char separator) {
  const bool by_blanks = separator == any_blanks || separator == in_brackets;
  const std::string_view front = line.substr(start, 200);
  char closer = starts_with(front, "(") && contains(front, ")") ? ')' : 0;
  for (std::size_t i = start; i < line.size(); ++i) {
    const char c = line[i];
    if (is_digit(c)) continue;
    if (closer != 0) {
      if (c == closer) closer = 0;
    } else if (c == separator || (separator == in_brackets && is_one_of(c, ",;])}"))) {
      return i;
    } else if (is_blank(c)) {
      if (by_blanks || starts_comment(line.substr(start, i - start), line.substr(i + 1))) return i;
    } else if (c == '"' && (i == start || is_one_of(line[i - 1], "\" "))) {
      closer = c;
    }
  }
  return line.size();
}

}  // namespace

bool is_comment(std::string_view text) {
  if (!starts_with(text, "#"))
    return starts_with(text, "%") || starts_with(text, "!") || starts_with(text, "//");
  const std::string_view word = text.substr(0, text.substr(0, 12).find_first_of(" \t,;"));
  return !marks_gap(word) && !(word.size() > 3 && is_one_of(word.back(), "!?"));
}

TextCell first_cell(std::string_view line, char separator) {
  const bool by_blanks = separator == any_blanks || separator == in_brackets;
  const auto past_blanks = [&](std::size_t i) {
    while (i < line.size() && is_blank(line[i]) && (by_blanks || line[i] != separator)) ++i;
    return i;
  };
  const std::size_t start = past_blanks(0), end = cell_end(line, start, separator);
  const std::size_t next = past_blanks(end);
  std::string_view text = trim(line.substr(start, end - start));
  const bool last = next == line.size() || starts_comment(text, line.substr(next));
  const bool quoted = text.size() > 1 && is_one_of(text[0], "\"'") && text.back() == text[0];
  if (quoted) text = trim(text.substr(1, text.size() - 2));
  return {text, last ? line.size() : next + (by_blanks ? 0 : 1), quoted, last};
}

Cells split_cells(std::string_view line, char separator) {
  Cells cells;
  for (TextCell cell; !cell.last; line.remove_prefix(cell.length)) {
    cell = first_cell(line, separator);
    cells.push_back(plain_punctuation(cell.text));
  }
  return cells;
}

std::size_t count_filled(const Cells& cells) {
  std::size_t count = cells.size();
  while (count > 0 && cells[count - 1].empty()) --count;
  return count;
}

std::optional<char> find_separator(std::string_view line) {
  const bool punctuated = !first_cell(line, ',').last || !first_cell(line, ';').last;
  const auto is_uncut = [](const std::string& cell) {
    return cell.find_first_of(",;") != npos && !is_value(cell);
  };
  const auto is_unsound = [](const std::string& cell) {
    return content_of(cell) == Content::damaged || ends_with(cell, ",");
  };
  std::optional<char> doubtful;
  for (const char separator : {';', '\t', ',', any_blanks, no_separator}) {
    const Cells cells = split_cells(line, separator);
    const auto any = [&](const auto& test) {
      return std::any_of(cells.begin(), cells.end(), test);
    };
    if ((cells.size() == 1 && separator != no_separator) || !any(is_value)) continue;
    if (separator == any_blanks && punctuated && any(is_uncut)) continue;
    if (!any(is_unsound)) return separator;
    if (!doubtful) doubtful = separator;
  }
  return doubtful;
}

std::optional<Complex> number_in(std::string_view cell) {
  // The imaginary unit alone is more likely a name.
  if (cell == "im" || (cell.size() == 1 && is_letter(cell[0]))) return std::nullopt;
  if (const std::optional<Complex> value = parse_number(cell)) return value;
  const bool is_plain = !contains(cell, ",") && std::all_of(cell.begin(), cell.end(), is_ascii);
  if (is_plain || starts_with(cell, ",") || ends_with(cell, ",")) return std::nullopt;
  std::string plain = plain_punctuation(cell);
  std::replace(plain.begin(), plain.end(), ',', '.');
  return parse_number(plain);
}

Content content_of(std::string_view cell) {
  if (cell.empty()) return Content::empty;
  if (const std::optional<Complex> value = number_in(cell))
    return is_gap(*value) ? Content::gap : Content::number;
  if (marks_gap(cell)) return Content::gap;
  if (is_date(cell)) return Content::date;
  const std::string plain = plain_punctuation(cell);
  const auto start = std::find_if_not(plain.begin(), plain.end(), is_sign);
  const bool damaged = start == plain.end() ? is_ascii(cell[0]) : is_digit(*start);
  return damaged || cell[0] == '#' ? Content::damaged : Content::word;
}

std::string why_no_entry(std::string_view cell) {
  const std::optional<Complex> value = number_in(cell);
  if (value && !is_finite(*value))
    return in_quotes(cell) + " is not a finite number in double precision";
  if (cell == "...") return "the array was shortened for display, so save all of it";
  return in_quotes(cell) +
         " is not a number: write one as -1234.5, 1.5e-3 or 1+2i, with no unit or thousands "
         "separators, and a gap as NA";
}

Complex entry_in(const TextInput& input, std::string_view cell) {
  std::optional<Complex> value = parse_number(cell);
  if (!value) value = marks_gap(cell) ? gap_value : parse_number(plain_punctuation(cell));
  if (!value || !(is_finite(*value) || is_gap(*value))) throw input.fault(why_no_entry(cell));
  return *value;
}

void check_stands_alone(const TextInput& input, std::string_view cell) {
  if (cell.size() < 2 || !is_one_of(cell.back(), "ijIJm") || !is_one_of(cell[0], "+-")) return;
  if (!parse_number(cell.substr(0, cell.find_first_of("ijIJ")))) return;
  throw input.fault("ambiguous: " + in_quotes(cell) +
                    " may be the end of the number before it; remove the blank or add a comma");
}

bool may_be_one_number(std::string_view line) {
  std::string text(first_cell(line, no_separator).text);
  const std::size_t comma = text.find(',');
  if (comma == npos || text[0] == '(' || count_digits(text.substr(comma + 1)) == 0) return false;
  if (comma <= 4 && text.find('.') == comma + 4) text.erase(comma, 1);
  return number_in(text).has_value();
}

}  // namespace toepfun
