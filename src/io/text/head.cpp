// 1. The first line that starts with a number or a date, and holds a value, is the sample: it fixes
//    the separator and the width. If rows start with names, it is the first line with a value.
// 2. The lines just above the sample are rows too if they have its width and name no column. They
//    hold gaps, or typos that must be reported.
// 3. All lines above the rows are titles, and the last is the header if its width fits.
// 4. A last title that may as well be a row is an error.
#include "io/text/head.hpp"

#include "core/text.hpp"
#include "io/text/columns.hpp"

namespace toepfun {
namespace {

constexpr std::size_t look_ahead = 1000, most_titles = 100000;  // in lines

bool fits(const Cells& cells, const Cells& row) {
  return count_filled(cells) <= row.size() && count_filled(row) <= cells.size();
}

bool has_value(const Cells& cells) { return std::any_of(cells.begin(), cells.end(), is_value); }

// Whether a name, such as "x" or "2m temperature", stands where the row has a value or a date.
bool names_columns(const Cells& cells, const Cells& row) {
  const auto starts_word = [](char a, char b) { return a == ' ' && is_letter(b); };
  bool named = false;
  for (std::size_t i = 0; i < std::min(cells.size(), row.size()); ++i) {
    const Content own = content_of(cells[i]), below = content_of(row[i]);
    if (own <= Content::gap || (own == Content::date && below == own)) return false;
    if (below > Content::gap && below != Content::date) continue;
    named = named || own == Content::word ||
            std::adjacent_find(cells[i].begin(), cells[i].end(), starts_word) != cells[i].end();
  }
  return named;
}

// Whether the cells after the first are 0, 1, 2, ..., which is how pandas heads unnamed columns.
bool counts_from_zero(const Cells& cells) {
  for (std::size_t i = 1; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i - 1)) return false;
  }
  return cells.size() > 1;
}

// The names in a line, if it has one for each column. NumPy writes a header as it was given, with
// whatever separator.
Cells fitting_names(std::string_view line, const TableHead& head) {
  if (starts_with(lower_case(trim(line)), "columns: ")) line.remove_prefix(line.find(':') + 1);
  for (const char separator :
       {head.separator == any_blanks ? ',' : head.separator, ',', any_blanks}) {
    Cells names = split_cells(line, separator);
    if (!fits(names, head.sample) || has_value(names)) continue;
    names.resize(head.sample.size());
    return names;
  }
  return {};
}

// True for a title such as "Table 1".
bool is_numbered_title(const Cells& words) {
  return words.size() == 2 && words[0].size() > 2 && !is_value(words[0]) &&
         std::all_of(words[0].begin(), words[0].end(), is_letter) &&
         count_digits(words[1]) == words[1].size();
}

// True for lines such as "about 1.5" and "O.5".
bool is_mistyped_entry(const Cells& words) {
  std::string last = words.back();
  for (char& c : last) c = is_one_of(c, "Oo") ? '0' : is_one_of(c, "lI") ? '1' : c;
  return words.size() <= 2 && contains(last, ".") && is_value(last);
}

}  // namespace

bool HeadFinder::add(TextInput& input) {
  std::string_view text = input.rest();
  if (lines_.size() == most_titles || input.bytes_kept() > 16 * max_line_length)
    throw input.fault("no number has come yet, in more text than titles may take");
  if (is_empty_row(text)) {
    ++empty_rows_;
    return true;
  }
  const bool comment = is_comment(trim_front(text));
  if (comment) {
    text = trim_front(text);
    text.remove_prefix(std::min(text.find_first_not_of("#%!/"), text.size()));
  }
  const bool underline =
      text.find_first_not_of("-=_+| \t") == npos && (comment || text.size() >= 3);
  if (underline) return true;
  if (comment) {
    lines_.push_back({input.line(), empty_rows_, std::string(text), true, {}});
    return true;
  }
  const bool too_long = input.is_long();
  if (too_long) text = text.substr(0, text.find_last_of(" \t,;", 1 << 16));
  const std::optional<char> separator = find_separator(text);
  lines_.push_back({input.line(), empty_rows_, std::string(text), false, separator});
  if (separator) {
    const Cells cells = split_cells(text, *separator);
    const Content start = content_of(cells[0]);
    const bool sure = start == Content::number || start == Content::date || too_long;
    if (sure || (outranks_sample(*separator) && !(cells[0].empty() && counts_from_zero(cells))))
      sample_ = lines_.size() - 1;
    too_long_ = too_long;
    if (sure) return false;
  }
  return sample_ == npos ||
         (lines_.size() < sample_ + look_ahead && input.bytes_kept() < max_line_length);
}

// Whether the last line is more likely a row than the sample is. A sample that only blanks split
// may be the words of a title. A sample such as "rate,100" is a title if no header stands above it,
// and one follows it after an empty row or with another width.
bool HeadFinder::outranks_sample(char separator) const {
  if (sample_ == npos) return true;
  const Line &sample = lines_[sample_], &before = lines_[above(lines_.size() - 1)];
  if (sample.separator == any_blanks && is_one_of(separator, ",;\t")) return true;
  const auto width = [&](const Line& line) {
    return count_filled(split_cells(line.text, separator));
  };
  if (before.separator || (above(sample_) != npos && width(lines_[above(sample_)]) > 1))
    return false;
  return before.empty_rows > sample.empty_rows ||
         (width(before) != width(sample) && width(before) == width(lines_.back()));
}

// The nearest line before line i that is no comment, or npos.
std::size_t HeadFinder::above(std::size_t i) const {
  while (--i != npos && lines_[i].comment) continue;
  return i;
}

// Whether line i is pandas' ",0,1" or "date,0". Under a header, ",0" is a row with a gap.
bool HeadFinder::is_numbering(std::size_t i, const TableHead& head) const {
  const Cells cells = split_cells(lines_[i].text, head.separator);
  if (cells.size() != head.sample.size() || !counts_from_zero(cells)) return false;
  if (!cells[0].empty())
    return content_of(cells[0]) == Content::word && content_of(head.sample[0]) == Content::date;
  if (i == 0) return true;
  const Cells names = fitting_names(lines_[i - 1].text, head);
  return lines_[i - 1].comment ? !names_complex_parts(names) : count_filled(names) < 2;
}

// Goes up from the sample to the first line that is a title or a header.
std::size_t HeadFinder::first_row(const TableHead& head) const {
  const bool named = head.has_named_rows();
  const auto cells_of = [&](std::size_t i) { return split_cells(lines_[i].text, head.separator); };
  const auto is_full_header = [&](std::size_t i) {
    const Cells cells = cells_of(i);
    return cells.size() == head.sample.size() && std::count(cells.begin(), cells.end(), "") == 0;
  };
  std::size_t first = sample_;
  for (std::size_t i = above(first); i != npos; i = above(first = i)) {
    const Cells cells = cells_of(i);
    if (!fits(cells, head.sample) || is_numbering(i, head)) break;
    if (!named && head.separator == any_blanks && is_numbered_title(cells)) break;
    const bool apart = lines_[i].empty_rows < lines_[first].empty_rows;
    if (apart && content_of(cells[0]) == Content::word && !(named && has_value(cells))) break;
    // If rows start with names, a second header line cannot be told from a row with a typo.
    const bool second = named && i > 0 && !lines_[i - 1].comment && is_full_header(i) &&
                        is_full_header(i - 1) && lines_[i - 1].empty_rows == lines_[i].empty_rows;
    if (names_columns(cells, head.sample) && !second) break;
  }
  return first;
}

// Throws if line i, the last title, may as well be a row. A title may hold a number within its
// prose, or in a separate cell if an empty row follows.
void HeadFinder::check_is_title(std::size_t i, const TableHead& head) const {
  const Line& line = lines_[i];
  const Cells words = split_cells(line.text, any_blanks);
  const bool in_cell = line.separator && line.separator != any_blanks;
  const bool apart = line.empty_rows < lines_[i + 1].empty_rows;
  if (is_value(words[0]) || (in_cell && (head.has_named_rows() || !apart)) ||
      (count_filled(head.sample) == 1 && is_mistyped_entry(words))) {
    throw fault_at(line.number,
                   "ambiguous: " + in_quotes(trim(line.text)) +
                       " does not fit the rows below it; if it is a title, start it with #");
  }
}

// Throws if line i looks like a header of the wrong width. A separator too many or too few would
// shift the numbers to other columns.
void HeadFinder::check_is_no_header(std::size_t i, const TableHead& head) const {
  const Line& line = lines_[i];
  const Cells names = split_cells(line.text, head.separator);
  const bool only_values = std::all_of(head.sample.begin(), head.sample.end(), is_value);
  const bool has_cells =
      !line.comment && head.separator != any_blanks && count_filled(names) > 1 && !has_value(names);
  if ((has_cells && (!only_values || names_an_index(names[0]))) || names_complex_parts(names) ||
      names_complex_parts(split_cells(line.text, any_blanks))) {
    throw fault_at(line.number, "the header " + in_quotes(trim(line.text)) +
                                    " does not fit the rows, which have " +
                                    counted(static_cast<Index>(head.sample.size()), "cell"));
  }
}

// The header is the last title, or else the last comment. A line further up wins if it names
// complex parts or the column that is picked, as a header above a row of units may.
void HeadFinder::find_header(std::size_t first, const std::string& pick, TableHead& head) const {
  const std::size_t last = above(first) != npos ? above(first) : first - 1;
  const Line& line = lines_[last];
  const Cells cells = split_cells(line.text, head.separator);
  head.headings =
      !line.comment && is_numbering(last, head) ? cells : fitting_names(line.text, head);
  // R's write.table puts no name above its row names.
  if (cells.size() + 1 == head.sample.size() && starts_with(line.text, "\"") &&
      starts_with(lines_[first].text, "\"")) {
    head.headings = cells;
    head.headings.insert(head.headings.begin(), "");
  }
  // An empty row below a heading may be a missing value, but not one below a sentence or "x =".
  if (!line.comment && !head.headings.empty() && !is_one_of(trim(line.text).back(), ":=.")) {
    head.first_empty = line.number + 1;
    head.empty_rows = lines_[first].empty_rows - line.empty_rows;
  }
  const auto wins = [&](const Cells& names) {
    return names_complex_parts(names) || names_pick(names, pick);
  };
  for (std::size_t i = first; i-- > 0 && !wins(head.headings);) {
    const Cells names = fitting_names(lines_[i].text, head);
    const bool adjoins = i + 1 == first && !names.empty();
    if (wins(names) || (adjoins && (head.headings.empty() || names_an_index(names[0]))))
      head.headings = names;
  }
  if (head.headings.empty()) check_is_no_header(last, head);
}

// The line above tells what the commas of the sample are. They are decimal marks in "1,5" under one
// name and in "Jan 1,5" under two, and separators in "2020,12 EUR" under "year,price".
void HeadFinder::settle_commas(TableHead& head) const {
  const Line& row = lines_[sample_];
  std::size_t top = above(sample_);
  while (top != npos && above(top) != npos && lines_[top].separator == no_separator)
    top = above(top);
  const std::string_view name = top == npos ? "" : trim(lines_[top].text);
  const bool one_name = top != npos && name.find_first_of(" \t,") == npos && !is_value(name);
  if (one_name && may_be_one_number(row.text)) head.separator = no_separator;

  const std::string_view before = sample_ == 0 ? std::string_view() : lines_[sample_ - 1].text;
  const std::size_t commas = split_cells(before, ',').size() - 1;
  const Cells words = split_cells(row.text, any_blanks);
  const auto is_whole = [](const std::string& word) {
    return !contains(word, ",") || is_value(word);
  };
  if (head.separator == any_blanks && commas > 0 &&
      split_cells(row.text, ',').size() == commas + 1) {
    head.separator = ',';
  } else if (head.separator == ',' && commas == 0 && words.size() > 1 &&
             std::all_of(words.begin(), words.end(), is_whole)) {
    if (split_cells(before, any_blanks).size() != words.size()) {
      throw fault_at(row.number, "ambiguous: a comma in " + in_quotes(trim(row.text)) +
                                     " may be a separator or a decimal mark; add a header that "
                                     "names each column");
    }
    head.separator = any_blanks;
  }
  head.decimal_comma = head.separator == no_separator ? one_name : head.separator != ',';
}

TableHead HeadFinder::head(const std::string& pick) const {
  if (sample_ == npos) {
    const std::size_t last = above(lines_.size());
    if (last == npos) throw InputError("the file holds no numbers");
    throw fault_at(lines_[last].number,
                   "the file holds no numbers: " + why_no_entry(trim(lines_[last].text)));
  }
  const Line& row = lines_[sample_];
  TableHead head{row.number, row.separator.value_or(no_separator), {}, {}};
  if (too_long_) {
    head.decimal_comma = head.separator != ',';
    const std::size_t title = above(sample_);
    if (title == npos || (!lines_[title].separator && lines_[title].text.size() < 1000))
      return head;
    throw fault_at(row.number, "too long: a first row of over 1 MiB can have no header");
  }
  settle_commas(head);
  head.sample = split_cells(row.text, head.separator);

  const std::size_t first = first_row(head), title = above(first);
  head.first_line = lines_[first].number;
  if (title != npos && !is_numbering(title, head)) check_is_title(title, head);
  if (first > 0) find_header(first, pick, head);
  const auto has_comma = [&](std::size_t i) { return i != npos && contains(lines_[i].text, ","); };
  head.comma_in_doubt = head.separator == ',' && !names_complex_parts(head.headings) &&
                        (head.headings.empty() || !(has_comma(title) || has_comma(first - 1)));

  // A first row such as "country,2023,2024" may really be a header.
  const auto may_be_name = [](const std::string& cell) {
    return count_digits(cell) == cell.size() || !is_value(cell);
  };
  const Cells top = split_cells(lines_[first].text, head.separator);
  if (head.has_named_rows() && head.headings.empty() &&
      std::all_of(top.begin(), top.end(), may_be_name)) {
    throw fault_at(head.first_line,
                   "ambiguous: " + in_quotes(trim(lines_[first].text)) +
                       " may be a row, a header or a title; give each column a name "
                       "with a letter in it, and start a title with #");
  }
  return head;
}

}  // namespace toepfun
