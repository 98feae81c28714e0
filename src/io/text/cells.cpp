#include "io/text/cells.hpp"

#include "core/text.hpp"
#include "io/number.hpp"
#include "io/text/fields.hpp"

namespace toepfun {
namespace {

bool is_month(std::string_view word) {
  return is_listed(word,
                   "jan feb mar apr may jun jul aug sep sept oct nov dec january february march "
                   "april june july august september october november december mai okt dez");
}

// "N-M-Y" for "1/Jan/2020": N is one or two digits, Y four, L any other number and M a month.
std::string outline_of(std::string_view text) {
  std::string outline;
  while (!text.empty()) {
    std::size_t length = count_digits(text);
    if (length > 0) {
      outline += length <= 2 ? 'N' : length == 4 ? 'Y' : 'L';
    } else if (is_letter(text.front())) {
      length = std::find_if_not(text.begin(), text.end(), is_letter) - text.begin();
      const std::string word = lower_case(text.substr(0, length));
      outline += is_month(word) ? "M" : word;
    } else {
      length = 1;
      outline += is_one_of(text.front(), "/.") ? '-' : text.front();
    }
    text.remove_prefix(length);
  }
  return outline;
}

bool is_date(std::string_view text) {
  std::string outline = outline_of(text);
  const auto has = [&](std::string_view part) { return outline.find(part) != npos; };
  if (has("\t") || has(";")) return false;
  if (has("M")) return has("N") || has("Y");
  // In "12:30 1,5" the 1 belongs to the number.
  if (has("N:N")) return !ends_with(outline, " N") && !ends_with(outline, " L");
  if (starts_with(outline, "Y\u5e74")) return true;
  if (has("q")) std::replace(outline.begin(), outline.end(), ' ', '-');
  return is_listed(outline,
                   "Y-N-N N-N-Y N-N-N Y-N N-Y Y-Y Y-N-N-Y-N-N Y-N-NtN LtL LtLz YmN YwN Y-wN Y-wN-N "
                   "YqN Y-qN qN-Y NqY NqN");
}

}  // namespace

Cell kind_of(std::string_view cell) {
  std::optional<Complex> value = parse_number(cell);
  if (!value && cell.find(',') != npos && cell.front() != ',' && cell.back() != ',') {
    std::string with_points(cell);
    std::replace(with_points.begin(), with_points.end(), ',', '.');
    value = parse_number(with_points);
  }
  if (value) return std::isnan(value->real()) ? Cell::missing : Cell::number;
  if (cell.empty() || marks_missing_value(cell)) return Cell::missing;
  if (is_date(cell)) return Cell::date;
  const std::size_t start = cell.find_first_not_of("+-.,(<>~='\" $\u20ac\u00a3\u00a5\x80");
  const bool has_words =
      std::any_of(cell.begin(), cell.end(), [](char c) { return is_letter(c) || !is_ascii(c); });
  return has_words && start != npos && !is_digit(cell[start]) ? Cell::text : Cell::damaged;
}

bool is_written_number(std::string_view cell) {
  return std::any_of(cell.begin(), cell.end(), is_digit) && kind_of(cell) == Cell::number;
}

Cells split_cells(std::string_view line, char delimiter) {
  Cells cells;
  for (bool last = false; !last;) {
    const TextField field = first_field(line, delimiter);
    cells.emplace_back(field.text);
    line.remove_prefix(field.length);
    last = field.last;
  }
  return cells;
}

Cells filled_cells(std::string_view line, char delimiter) {
  Cells cells = split_cells(line, delimiter);
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool has_kind(const Cells& cells, Cell kind) {
  return std::any_of(cells.begin(), cells.end(),
                     [&](const std::string& cell) { return kind_of(cell) == kind; });
}

char find_row_delimiter(std::string_view line, std::string_view above) {
  const char plain = find_delimiter(line);
  const Cells plain_cells = split_cells(line, plain);
  if (!has_label(plain_cells) && !has_kind(plain_cells, Cell::damaged)) return plain;
  char best = plain;
  int best_score = 2;  // one sign is not enough beside a damaged cell
  for (const char delimiter : {'\t', ';', ',', any_blanks}) {
    const Cells cells = split_cells(line, delimiter);
    if (cells.size() < 2 || !has_label(cells)) continue;
    const int signs = (split_cells(above, delimiter).size() == cells.size() ? 1 : 0) +
                      (has_kind(cells, Cell::number) ? 1 : 0);
    const int score = signs == 0 ? 0 : 2 * signs + (has_kind(cells, Cell::damaged) ? 0 : 1);
    if (score <= best_score) continue;
    best = delimiter;
    best_score = score;
  }
  return best;
}

}  // namespace toepfun
