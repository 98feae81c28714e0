// The rows of a table. Which columns hold no number is known only after the last row. So their
// cells go to the sink as gaps, and Table::left_out says which to skip.
#include <utility>

#include "core/text.hpp"
#include "io/text/columns.hpp"
#include "io/text/readers.hpp"

namespace toepfun {
namespace {

// A cell, kept for a later message.
struct SavedCell {
  Index line = 0;
  std::string text;
};

// What the rows so far have shown of a column.
struct ColumnEvidence {
  bool numbers = false, text = false, filled = false;
  SavedCell stray, gap;       // the first cell that is no value, and the first gap
  double step = 1, last = 0;  // of an index
};

class RowReader {
 public:
  RowReader(TextInput& input, const TableHead& head, const TextRequest& request, Remarks& remarks)
      : input_(input), head_(head), request_(request), remarks_(remarks) {
    if (!head.sample.empty()) columns_ = assign_columns(head, request.pick);
    evidence_.resize(columns_.size());
    for (const TableColumn& column : columns_) {
      if (column.is_read()) row_.resize(std::max(row_.size(), column.vector + 1));
    }
    if (head.comma_in_doubt) doubt_ = in_quotes(trim(input.rest()));
  }

  Table read() {
    // Empty rows count only if a row follows them.
    Index first_empty = head_.first_empty, empty = head_.empty_rows, pending = 0;
    do {
      const std::string_view line = trim_front(input_.rest());
      if (is_comment(line)) {
        check_comment(line);
      } else if (is_empty_row(line)) {
        if (empty + pending++ == 0) first_empty = input_.line();
      } else {
        read_row();
        empty += std::exchange(pending, 0);
      }
    } while (input_.next_line());
    if (empty > 0 && !counted_) {
      remarks_.warnings.push_back(
          "line " + std::to_string(first_empty) + ": this row is empty" +
          (empty > 1 ? ", like " + std::to_string(empty - 1) + " more," : "") +
          " and is skipped, so later entries move up: write NA if a value is missing, or else "
          "remove it");
    }
    if (!doubt_.empty() && (rows_ > 1 || (contains(doubt_, ",0") && !ends_with(doubt_, ",0'"))))
      throw comma_doubt();
    if (with_comma_.line > 0 && !comma_is_decimal_) {
      throw fault_at(
          with_comma_.line,
          "ambiguous: the comma in " + in_quotes(with_comma_.text) +
              " may mark decimals or thousands; use decimal points and no thousands separators");
    }
    return columns_.empty() ? long_table() : table();
  }

 private:
  using Role = TableColumn::Role;

  void read_row() {
    if (!doubt_.empty() && !may_be_one_number(input_.rest())) {
      if (rows_ > 0 && first_cell(input_.rest(), ',').last) throw comma_doubt();
      doubt_.clear();
    }
    const bool sets_width = rows_ == 0 && columns_.empty();
    std::size_t count = 0, filled = 0;  // with and without the empty cells at the end
    for (TextCell cell; !cell.last; ++count) {
      cell = first_cell(input_.rest(), head_.separator);
      input_.skip(cell.length);
      request_.check_size(rows_ + 1, static_cast<Index>(count) + 1);
      if (!cell.text.empty()) filled = count + 1;
      if (count > 0 && head_.separator == any_blanks) check_stands_alone(input_, cell.text);
      if (starts_with(cell.text, "\"") && cell.text.find('"', 1) == npos)
        throw fault(count, "the quote in " + in_quotes(cell.text) +
                               " is not closed: a cell may not hold a line break");
      if (sets_width || count < width_) take(count, cell.text, cell.quoted);
    }
    if (sets_width) width_ = count;
    if (filled > width_ || count < filled_)
      throw wrong_length(std::min(count, std::max(filled, width_)));
    for (; count < width_; ++count) take(count, "", false);
    filled_ = std::max(filled_, filled);
    for (Complex& value : row_) request_.sink(std::exchange(value, 0));
    ++rows_;
    last_line_ = input_.line();
  }

  void take(std::size_t i, std::string_view cell, bool quoted) {
    const std::optional<Complex> number = number_in(cell);
    const bool finite = number && is_finite(*number);
    const Content content = finite ? Content::number : content_of(cell);
    const Role role = columns_.empty() ? Role::value : columns_[i].role;
    // Beside semicolons, "2,5" in any column shows that "1.234" may have a thousands separator.
    if (finite && (role != Role::unused || (head_.separator == ';' && contains(cell, ","))))
      check_decimal_mark(i, cell, quoted);
    if (columns_.empty()) {
      if (!finite && content != Content::gap && !cell.empty()) throw fault(i, why_no_entry(cell));
      return request_.sink(finite ? *number : gap_value);
    }
    if (!finite && i == label_) check_label(cell, content);
    if (role == Role::index || role == Role::lag)
      return count_row(i, cell, number.value_or(gap_value));
    if (role == Role::unused) return;
    if (!finite && content == Content::number) throw fault(i, why_no_entry(cell));
    record_content(i, cell, content);
    Complex& entry = row_[columns_[i].vector];
    const Complex value = finite ? *number : gap_value;
    if (role != Role::value && value.imag() != 0)
      throw fault(i, in_quotes(cell) + " is complex, but its column is headed as one part");
    if (role == Role::value) entry = value;
    if (role == Role::real_part) entry.real(value.real());
    if (role == Role::imaginary_part) entry.imag(value.real());
  }

  // A column holds values or text, but not both.
  void record_content(std::size_t i, std::string_view cell, Content content) {
    ColumnEvidence& column = evidence_[i];
    const bool gap = content == Content::gap || content == Content::empty;
    column.filled = column.filled || !cell.empty();
    column.numbers = column.numbers || content == Content::number;
    column.text = column.text || content == Content::word || content == Content::date;
    if (content != Content::number) remember(gap ? column.gap : column.stray, cell);
    if (column.stray.line > 0 && (column.numbers || is_required(i))) throw stray_fault(i);
  }

  // Refuses a row that looks like a total or a mean below the data.
  void check_label(std::string_view cell, Content content) const {
    const bool undated = dated_ && (content == Content::word || content == Content::empty);
    if (!undated &&
        !(content == Content::word && is_listed(lower_case(cell), "total totals sum mean average")))
      return;
    const std::string cause = !undated       ? in_quotes(cell) + " names a summary"
                              : cell.empty() ? "there is no date"
                                             : in_quotes(cell) + " is no date";
    throw fault(
        label_,
        cause + ", so this row may be no part of the series: remove it, or start it with #");
  }

  void check_comment(std::string_view line) const {
    if (starts_with(line, "# name: "))
      throw input_.fault("a second Octave variable starts here: save one variable to a file");
    if (line[0] == '#' && count_digits(line.substr(1)) > 0 && head_.has_named_rows()) {
      throw input_.fault(
          "ambiguous: " + in_quotes(line) +
          " may be a row or a comment; put its name in quotes, or a blank after the #");
    }
  }

  // An index counts up from 0 or 1. If FILE:NAME picks other columns, an index that starts
  // elsewhere is ignored.
  void count_row(std::size_t i, std::string_view cell, Complex value) {
    ColumnEvidence& index = evidence_[i];
    const bool lag = columns_[i].role == Role::lag;
    const double x = value.real();
    if (lag && rows_ < 2 && index.last == 0 && x > 0 && x < 1) index.step = x;
    const double expected = rows_ > 0 ? index.last + index.step : x == index.step ? x : 0;
    if (std::abs(value - expected) <= (index.step < 1 ? index.step / 4 : 0)) {
      if (lag && rows_ == 0 && x != 0) remarks_.lacks_lag_zero = true;
      index.last = x;
      counted_ = true;
    } else if (rows_ == 0 && !lag && !request_.pick.empty()) {
      columns_[i].role = Role::unused;
    } else if (!is_value(cell) && !cell.empty()) {
      throw fault(i, why_no_entry(cell));
    } else {
      throw fault(
          i, "it is headed as an index, so " + (rows_ == 0 ? "0 or 1" : format("%.15g", expected)) +
                 " should stand where " + in_quotes(cell) +
                 " does: a row is missing or out of order; if not, give the column another name");
    }
  }

  // A file keeps to one decimal mark.
  void check_decimal_mark(std::size_t i, std::string_view cell, bool quoted) {
    if (with_point_.line == 0 && contains(cell, ".")) remember(with_point_, cell);
    if (cell[0] != '(' && contains(cell, ",")) {
      if (!head_.decimal_comma && !quoted) throw fault(i, why_no_entry(cell));
      remember(with_comma_, cell);
      const std::string_view rest = cell.substr(is_digit(cell[0]) ? 0 : 1);
      const std::size_t lead = count_digits(rest);
      const bool may_group = lead <= 3 && rest[0] != '0' && rest.size() == lead + 4;
      if (head_.separator == ';' || !may_group) comma_is_decimal_ = true;
    }
    if (with_point_.line == 0 || with_comma_.line == 0) return;
    throw fault(i, "ambiguous: " + in_quotes(with_point_.text) + " on line " +
                       std::to_string(with_point_.line) + " has a point and " +
                       in_quotes(with_comma_.text) + " on line " +
                       std::to_string(with_comma_.line) +
                       " a comma; use one decimal mark and no thousands separators");
  }

  bool is_required(std::size_t i) const {
    return !request_.pick.empty() || columns_[i].role != Role::value;
  }

  // The first and the last column that hold data even if they are empty. In a table with text, an
  // empty column beside the numbers is taken for one of notes.
  std::pair<std::size_t, std::size_t> span_of_data() const {
    std::size_t first = width_, last = 0;
    bool has_text = false;
    for (std::size_t i = 0; i < width_; ++i) {
      has_text = has_text || evidence_[i].text;
      if (!evidence_[i].numbers) continue;
      first = std::min(first, i);
      last = i;
    }
    return has_text ? std::pair(first, last) : std::pair(std::size_t{0}, width_);
  }

  // Whether to skip a column without numbers. A column of gaps may be part of a grid and is kept,
  // as is an empty column that is not just a margin of the table.
  bool is_passed_over(std::size_t i, bool beside_data) const {
    const ColumnEvidence& column = evidence_[i];
    if (is_required(i) || column.numbers) return false;
    if (column.stray.line > 0) {
      if (!column.text || (rows_ == 1 && head_.headings.empty() && !dated_)) throw stray_fault(i);
      return true;
    }
    if (column.filled) return false;
    if (i == 0 && width_ == 2 && head_.separator == '\t') return true;  // one column, indented
    if (!head_.headings.empty()) return head_.headings[i].empty() || beside_data;
    return i >= std::max<std::size_t>(filled_, 1);
  }

  Table table() {
    const auto [first, last] = span_of_data();
    Table table{rows_, static_cast<Index>(row_.size())};
    std::vector<std::string> names(row_.size()), passed;
    Index gap_line = std::numeric_limits<Index>::max();
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const SavedCell& gap = evidence_[i].gap;
      const std::size_t vector = columns_[i].vector;
      if (columns_[i].role == Role::unused ||
          (columns_[i].is_read() && is_passed_over(i, i < first || i > last))) {
        if (columns_[i].is_read()) table.left_out.push_back(static_cast<Index>(vector));
        const bool margin =
            !evidence_[i].filled && (head_.headings.empty() || head_.headings[i].empty());
        if (!margin && passed.size() <= most_listed) passed.push_back(column_name(head_, i));
      } else if (columns_[i].is_read()) {
        names[vector] += (names[vector].empty() ? "" : ",") +
                         (vector < 2 * most_listed ? column_name(head_, i) : std::to_string(i + 1));
        if (gap.line == 0 || gap.line >= gap_line) continue;
        gap_line = gap.line;
        table.first_gap =
            place(gap.line, i) + "there is a gap: " +
            (gap.text.empty() ? "the cell is empty" : in_quotes(gap.text) + " marks no value");
      }
    }
    table.columns -= static_cast<Index>(table.left_out.size());
    if (table.columns == 0)
      throw InputError("only the index holds numbers, and not " + name_list(passed));
    if (!table.first_gap.empty() && table.columns > 1) table.first_gap += advice_to_pick();
    names.erase(std::remove(names.begin(), names.end(), ""), names.end());
    remarks_.names = names;
    remarks_.picked = !request_.pick.empty();
    if (passed.empty() && !remarks_.picked) return table;
    remarks_.summary = (names.size() > 1 ? "columns " : "column ") + name_list(names) + ", lines " +
                       std::to_string(head_.first_line) + " to " + std::to_string(last_line_) +
                       (remarks_.picked ? "" : "; passed over " + name_list(passed));
    return table;
  }

  // For a table whose first row was too long to hold. All its columns are taken for values.
  Table long_table() const {
    Table table{rows_, static_cast<Index>(filled_)};
    for (std::size_t i = filled_; i < width_; ++i) table.left_out.push_back(static_cast<Index>(i));
    return table;
  }

  void remember(SavedCell& example, std::string_view cell) const {
    if (example.line == 0) example = {input_.line(), std::string(cell)};
  }

  std::string place(Index line, std::size_t i) const {
    return "line " + std::to_string(line) +
           (width_ == 1 ? "" : ", column " + in_quotes(column_name(head_, i))) + ": ";
  }

  InputError fault(std::size_t i, const std::string& cause) const {
    return InputError(place(input_.line(), i) + cause);
  }

  InputError stray_fault(std::size_t i) const {
    const SavedCell& stray = evidence_[i].stray;
    const bool top = stray.line == head_.first_line && head_.headings.empty();
    return InputError(place(stray.line, i) + why_no_entry(stray.text) +
                      (top ? "; if this line is a title, start it with #" : "") + advice_to_pick());
  }

  std::string advice_to_pick() const {
    return row_.size() > 1 && request_.pick.empty() ? "; FILE:NAME reads one column alone" : "";
  }

  InputError wrong_length(std::size_t count) const {
    return input_.fault("this row has " + counted(static_cast<Index>(count), "cell") +
                        ", but the table that starts on line " + std::to_string(head_.first_line) +
                        " has " + std::to_string(count < filled_ ? filled_ : width_) +
                        ": write NA for a gap, and start a title or a note with #");
  }

  InputError comma_doubt() const {
    return fault_at(
        head_.first_line,
        "ambiguous: " + doubt_ +
            " may be two numbers, or one with a decimal comma or a thousands separator; write "
            "plain decimal points, or add a header that names each column");
  }

  // The first column of dates, or else the first of all.
  std::size_t find_label() const {
    const auto is_date = [](const std::string& cell) { return content_of(cell) == Content::date; };
    const auto found = std::find_if(head_.sample.begin(), head_.sample.end(), is_date);
    return found == head_.sample.end() ? 0 : found - head_.sample.begin();
  }

  TextInput& input_;
  const TableHead& head_;
  const TextRequest& request_;
  Remarks& remarks_;
  const std::size_t label_ = find_label();
  const bool dated_ = !head_.sample.empty() && content_of(head_.sample[label_]) == Content::date;
  std::vector<TableColumn> columns_;  // none if the cells go straight to the sink
  std::vector<ColumnEvidence> evidence_;
  std::vector<Complex> row_;
  std::size_t width_ = head_.sample.size();
  std::size_t filled_ = 0;  // the columns up to the last that is not empty
  Index rows_ = 0, last_line_ = 0;
  bool counted_ = false;  // whether an index column shows that no row is missing
  std::string doubt_;     // the first row, as long as every row may be one number
  SavedCell with_point_, with_comma_;
  bool comma_is_decimal_ = false;
};

}  // namespace

Table read_rows(TextInput& input, const TableHead& head, const TextRequest& request,
                Remarks& remarks) {
  input.start_at(head.first_line);
  return RowReader(input, head, request, remarks).read();
}

}  // namespace toepfun
