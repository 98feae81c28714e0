// A title may hold numbers too, as "rate,100" does. Such lines are rows if no plain row follows
// them, or if the one that follows continues them.
#include "io/text/start.hpp"

#include <map>
#include <tuple>

#include "core/text.hpp"
#include "io/text/fields.hpp"
#include "io/text/header.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_titles = 10000;

struct Line {
  Line(Index line, std::string_view whole)
      : number(line), text(whole), delimiter(find_row_delimiter(whole)) {
    const Cells all = cells();
    width = all.size();
    if (width < 2 || is_numbered_header(filled_cells(text, delimiter))) return;
    dated = kind_of(all.front()) == Cell::date;
    has_number = std::any_of(all.begin(), all.end(), is_written_number);
  }

  Cells cells() const { return split_cells(text, delimiter); }
  auto shape() const { return std::tuple(delimiter, width, dated); }

  Index number;
  std::string text;
  char delimiter;
  std::size_t width = 0;
  bool dated = false;  // in its first cell
  bool has_number = false;
};

using Lines = std::vector<Line>;

// Whether `row`, which is no title, belongs to one table with the titles above it.
bool continues(const Lines& titles, const Line& row) {
  const Line& above = titles.back();
  if (titles.size() < 2 || !above.has_number || above.shape() != row.shape()) return false;
  if (has_label(row.cells())) return true;
  const Cells cells = filled_cells(above.text, above.delimiter);
  return row.delimiter != any_blanks && std::any_of(cells.begin(), cells.end(), is_value) &&
         cells.size() == filled_cells(row.text, row.delimiter).size();
}

// The first line with numbers of the commonest shape, or the end.
std::size_t first_of_commonest(const Lines& lines) {
  std::map<std::tuple<char, std::size_t, bool>, Index> counts;
  for (const Line& line : lines) counts[line.shape()] += line.has_number ? 1 : 0;
  std::size_t first = lines.size();
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (!lines[i].has_number) continue;
    if (first == lines.size() || counts[lines[i].shape()] > counts[lines[first].shape()]) first = i;
  }
  return first;
}

// Faulty rows may lie between the header and lines[first]: some that have lost their numbers, as
// "Jan," has, and some of another length.
std::size_t extend_upwards(const Lines& lines, std::size_t first) {
  const Line& row = lines[first];
  while (row.dated && first > 0 && lines[first - 1].dated &&
         lines[first - 1].delimiter == row.delimiter) {
    --first;
  }
  bool headed = false;
  for (std::size_t i = first; i > 0 && lines[i - 1].number + 1 == lines[i].number; --i) {
    const Line& line = lines[i - 1];
    const Cells cells = split_cells(line.text, row.delimiter);
    if (cells.size() != row.width) {
      if (headed || !(line.has_number || line.text.find('"') != npos)) break;
      continue;
    }
    if (std::find(cells.begin() + 1, cells.end(), "") == cells.end()) {
      headed = true;
      first = i;
    }
    if (row.dated) break;  // a line without a date is then no row, but names or units
  }
  return first;
}

// A title with numbers is suspect just above the rows, or just below what may be its header.
void warn_of_titles(const Lines& lines, std::size_t first, Remarks& remarks) {
  for (std::size_t i = 0; i < first; ++i) {
    const Line& line = lines[i];
    if (!line.has_number || line.delimiter == any_blanks) continue;
    if (lines[first].dated && is_numbered_header(line.cells(), true)) continue;
    const bool headed = i > 0 && !lines[i - 1].has_number &&
                        filled_cells(lines[i - 1].text, line.delimiter).size() > 1;
    if (!headed && line.number + 1 != lines[first].number) continue;
    remarks.warn(line.number, in_quotes(trim(line.text)) +
                                  " is not read as a row, though it holds numbers; if it is a "
                                  "title, start it with #");
    return;
  }
}

}  // namespace

Index find_labelled_start(TextInput& input, Remarks& remarks) {
  std::string seen;
  Lines lines;
  std::optional<Line> plain_row;
  for (;;) {
    if (!input.next_line()) {
      seen.pop_back();
      break;
    }
    const std::string_view text = input.rest();
    const bool skipped = is_empty_row(text) || is_comment(trim_front(text));
    if (!skipped && !is_title(text)) {
      if (!lines.empty()) plain_row.emplace(input.line(), text);
      break;
    }
    if (seen.size() + text.size() >= max_line_length || lines.size() == most_titles) break;
    if (!skipped) lines.emplace_back(input.line(), text);
    seen.append(text) += '\n';
  }
  input.rewind(seen);

  const bool labelled = !plain_row || (!plain_row->dated && continues(lines, *plain_row));
  if (plain_row) lines.push_back(*plain_row);
  std::size_t first = labelled ? first_of_commonest(lines) : lines.size() - 1;
  if (first == lines.size()) return 0;
  if (labelled || lines[first].dated) first = extend_upwards(lines, first);
  warn_of_titles(lines, first, remarks);
  return plain_row && first + 1 == lines.size() ? 0 : lines[first].number;
}

}  // namespace toepfun
