#include "io/text/rows.hpp"

#include <utility>

#include "core/text.hpp"
#include "io/number.hpp"
#include "io/text/header.hpp"

namespace toepfun {
namespace {

using Role = Column::Role;

// What the rows so far have shown of a column that goes to no vector.
struct Evidence {
  Cell first = Cell::missing;
  std::string cell;  // the first, should this prove a column of numbers
  Index numbers = 0, damaged = 0, labels = 0, filled = 0;
  Index number_line = 0;                 // of the first number
  double start = 0, step = 1, last = 0;  // of an index
  bool doubted = false;                  // by a warning
};

class RowReader {
 public:
  RowReader(TextInput& input, const Sink& sink, const Dialect& dialect, Remarks& remarks)
      : input_(input),
        sink_(sink),
        dialect_(dialect),
        columns_(dialect.header.columns),
        remarks_(remarks),
        entries_(input, dialect.comma),
        first_line_(input.line()),
        row_(dialect.header.vectors),
        evidence_(columns_.size()),
        fields_(columns_.size()) {
    if (dialect.delimiter == ',') doubtful_ = in_quotes(trim(input.rest()));
  }

  void read_row() {
    if (!doubtful_.empty() && !may_be_one_number(input_.rest())) {
      if (rows_ > 0 && first_field(input_.rest(), ',').last) throw comma_doubt();
      doubtful_.clear();
    }
    has_date_ = false;
    std::size_t seen = 0, count = 0;  // with and without the empty fields at the end
    for (bool last = false; !last; ++seen) {
      const TextField field = first_field(input_.rest(), dialect_.delimiter);
      input_.skip(field.length);
      last = field.last;
      const bool filled = !field.text.empty() || field.quoted;
      if (seen < columns_.size()) {
        take(seen, field);
      } else if (filled && columns_.empty()) {
        sink_(entries_.read(count < seen ? TextField{} : field));
        padded_ = padded_ || (seen > 0 && !doubtful_.empty() && count_digits(field.text) > 1 &&
                              field.text[0] == '0');
      }
      if (filled || seen < columns_.size()) count = seen + 1;
    }
    if (count == 0) throw input_.fault("there is a gap: every entry is empty");
    if (fields_ == 0) fields_ = count;
    if (count != fields_) throw wrong_length(count);
    for (Complex& value : row_) sink_(std::exchange(value, 0));
    ++rows_;
    last_line_ = input_.line();
  }

  // In a first column of text, "#7" may be a name.
  void check_comment_is_no_row(std::string_view line) {
    if (columns_.empty() || evidence_[0].first != Cell::text || line.size() < 2) return;
    const Cells cells = split_cells(line.substr(1), dialect_.delimiter);
    if (is_blank(line[1]) || cells.size() != fields_ || !has_kind(cells, Cell::number)) return;
    doubt(0, in_quotes(line) + " is skipped as a comment; if it is a row, put its name in quotes");
  }

  Table finish(const EmptyRows& empty) {
    std::size_t last_label = 0;
    bool counted = false;  // by an index, which shows that no row is missing
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const Role role = columns_[i].role;
      if (role == Role::label) judge_label(last_label = i);
      if ((role != Role::index && role != Role::lag) || evidence_[i].doubted) continue;
      counted = true;
      if (role == Role::lag && evidence_[i].start != 0) remarks_.lacks_lag_zero = true;
    }
    if (!columns_.empty() && row_.empty()) throw first_cell_fault(last_label);
    entries_.finish();
    if (!doubtful_.empty() && (rows_ > 1 || padded_) && columns_.empty()) throw comma_doubt();
    if (empty.count > 0 && !counted) {
      const std::string others =
          empty.count > 1 ? ", like " + std::to_string(empty.count - 1) + " more," : "";
      remarks_.warn(empty.first, "this row is empty" + others +
                                     " and is skipped, so later entries move up: fill it if a "
                                     "value is missing, or else remove it");
    }
    describe();
    return {rows_, static_cast<Index>(columns_.empty() ? fields_ : row_.size())};
  }

 private:
  void take(std::size_t i, const TextField& field) {
    const Role role = columns_[i].role;
    if (role == Role::label || role == Role::unused) return watch(i, field);
    if (!columns_[i].is_read()) return count_row(i, field);
    const Complex value = read(i, field);
    Complex& entry = row_[columns_[i].vector];
    if (role == Role::value) {
      entry = value;
    } else if (value.imag() != 0) {
      throw input_.fault(in_quotes(field.text) +
                         " is complex, but its column is headed as one part");
    } else if (role == Role::real_part) {
      entry.real(value.real());
    } else {
      entry.imag(value.real());
    }
  }

  Complex read(std::size_t i, const TextField& field) {
    try {
      return entries_.read(field);
    } catch (const InputError& error) {
      throw InputError(error.what() + whereabouts(i));
    }
  }

  // Beside a column that was picked, an index that does not count gets only a warning.
  void count_row(std::size_t i, const TextField& field) {
    Evidence& index = evidence_[i];
    if (index.doubted) return;
    const bool lag = columns_[i].role == Role::lag;
    const bool readable = !dialect_.picked || kind_of(field.text) == Cell::number;
    const Complex value = readable ? read(i, field) : Complex(0, 1);
    const double x = value.real();
    // The first lag that is not 0 is the step.
    if (lag && rows_ < 2 && index.last == 0 && x > 0 && x < 1) index.step = x;
    if (rows_ == 0) index.start = x == index.step || (dialect_.picked && !lag) ? x : 0;
    const double expected = rows_ == 0 ? index.start : index.last + index.step;
    index.last = x;
    const double rounding = index.step < 1 ? index.step / 4 : 0;
    if (value.imag() == 0 && std::abs(x - expected) <= rounding) return;
    const std::string cause = "column " + name_of(i) + " is headed as an index, so " +
                              (rows_ == 0 ? "0 or 1" : format("%.15g", expected)) +
                              " should stand where " + in_quotes(field.text) +
                              " does: a row is missing or out of order";
    if (dialect_.picked) return doubt(i, cause);
    throw input_.fault(cause + "; if not, give the column another name, or pick one by FILE:NAME");
  }

  void watch(std::size_t i, const TextField& field) {
    Evidence& column = evidence_[i];
    const bool label = columns_[i].role == Role::label;
    check_quotes(input_, field.text);
    if (i == 0 && is_listed(field.text, "Total TOTAL total Sum Mean Average")) {
      doubt(i, "the row " + in_quotes(field.text) + " is read like the others");
    }
    // Beside semicolons, "2,5" in any column shows that "1.234" may have a thousands separator.
    const bool marks = dialect_.delimiter == ';' && field.text.find(',') != npos;
    if (rows_ > 0 && !label && !marks && column.first != Cell::date) return;
    const Cell kind = kind_of(field.text);
    if (marks && kind == Cell::number) read(i, field);
    if (rows_ == 0) column.first = kind;
    if (rows_ == 0 && label) column.cell = field.text;
    if (column.first == Cell::date && !has_date_ && (kind == Cell::text || kind == Cell::missing)) {
      doubt(i, in_quotes(field.text) + " is not a date like those above it, but its row is read");
    }
    has_date_ = has_date_ || column.first == Cell::date;
    if (!field.text.empty()) ++column.filled;
    if (kind == Cell::damaged) ++column.damaged;
    if (is_label(kind)) ++column.labels;
    if (kind == Cell::number && is_written_number(field.text) && column.numbers++ == 0)
      column.number_line = input_.line();
  }

  // A column that starts with a typo or a gap is still one of numbers.
  void judge_label(std::size_t i) {
    const Evidence& column = evidence_[i];
    const std::vector<Cells>& headings = dialect_.header.headings;
    if (column.filled == 0 && !headings.empty() && headings.front()[i].empty()) return;  // a margin
    const auto has_labels = [](const Evidence& other) { return other.labels > 0; };
    if (column.filled == 0 && std::any_of(evidence_.begin(), evidence_.end(), has_labels)) {
      return remarks_.warn(first_line_, "column " + name_of(i) + " is empty, and is passed over");
    }
    const bool lone = rows_ == 1 && column.first != Cell::date;
    if (lone || column.numbers + column.damaged >= column.labels) throw first_cell_fault(i);
    if (column.numbers == 0) return;
    remarks_.warn(column.number_line, "column " + name_of(i) +
                                          " has a number here, but is passed over since most of "
                                          "it is text");
  }

  InputError first_cell_fault(std::size_t i) const {
    return fault_at(first_line_, why_no_entry(evidence_[i].cell) + whereabouts(i));
  }

  std::string whereabouts(std::size_t i) const {
    if (columns_.size() == 1) return "";
    const bool others = !dialect_.picked && row_.size() > (columns_[i].is_read() ? 1U : 0U);
    return " (in column " + name_of(i) + (others ? "; FILE:NAME reads one column alone)" : ")");
  }

  void describe() {
    std::vector<std::string> passed;
    for (std::size_t i = 0; i < columns_.size() && passed.size() <= most_listed; ++i) {
      if (columns_[i].role == Role::label || columns_[i].role == Role::unused)
        passed.push_back(dialect_.header.name_of(i));
    }
    remarks_.names = dialect_.header.vector_names();
    remarks_.picked = dialect_.picked;
    if (passed.empty() && !dialect_.picked) return;
    remarks_.summary = (row_.size() > 1 ? "columns " : "column ") + name_list(remarks_.names) +
                       ", lines " + std::to_string(first_line_) + " to " +
                       std::to_string(last_line_);
    if (!dialect_.picked) remarks_.summary += "; passed over " + name_list(passed);
  }

  std::string name_of(std::size_t i) const { return in_quotes(dialect_.header.name_of(i)); }

  // Warns once for each column.
  void doubt(std::size_t i, const std::string& cause) {
    if (!std::exchange(evidence_[i].doubted, true)) remarks_.warn(input_.line(), cause);
  }

  InputError wrong_length(std::size_t count) const {
    const bool headed = !dialect_.header.headings.empty();
    return input_.fault(std::string(count < fields_ ? "there is a gap: " : "") + "this row has " +
                        std::to_string(count) + (count == 1 ? " entry" : " entries") +
                        (headed ? " and the header" : " and line " + std::to_string(first_line_)) +
                        " has " + std::to_string(fields_));
  }

  InputError comma_doubt() const {
    return fault_at(
        first_line_,
        "ambiguous: " + doubtful_ +
            " may be two numbers, or one with a decimal comma or a thousands separator; write "
            "plain decimal points, or add a header that names each column");
  }

  TextInput& input_;
  const Sink& sink_;
  const Dialect& dialect_;
  const std::vector<Column>& columns_;
  Remarks& remarks_;
  EntryReader entries_;
  Index first_line_, last_line_ = 0;
  std::vector<Complex> row_;  // empty without columns, when a row may be the whole vector
  std::vector<Evidence> evidence_;
  std::string doubtful_;   // the first row, while every row may be one number
  bool padded_ = false;    // as in "0,05", which makes even a single row doubtful
  bool has_date_ = false;  // a column of dates has been met in this row
  Index rows_ = 0;
  std::size_t fields_;
};

}  // namespace

bool may_be_one_number(std::string_view line) {
  const TextField field = first_field(line, any_blanks);
  const std::size_t comma = field.text.find(',');
  if (!field.last || field.quoted || comma == npos || field.text.find_first_of(".(") < comma)
    return false;
  const std::size_t digits = count_digits(field.text.substr(comma + 1));
  if (digits == 0) return false;
  std::string text(field.text);
  if (digits == 3 && comma <= 4 && text.find('.') == comma + 4) {
    text.erase(comma, 1);
  } else {
    std::replace(text.begin(), text.end(), ',', '.');
  }
  return parse_number(text).has_value();
}

void check_quotes(const TextInput& input, std::string_view cell) {
  if (!starts_with(cell, "\"") || cell.find('"', 1) != npos) return;
  throw input.fault("the quote in " + in_quotes(cell) +
                    " is not closed: a cell may not hold a line break");
}

Table read_rows(TextInput& input, const Sink& sink, const Dialect& dialect, EmptyRows above,
                Remarks& remarks) {
  RowReader rows(input, sink, dialect, remarks);
  EmptyRows all = above, before_a_row;
  do {
    const std::string_view line = input.rest();
    if (is_comment(trim_front(line))) {
      check_comment(input, line, true);
      rows.check_comment_is_no_row(line);
    } else if (is_empty_row(line)) {
      all.add(input.line());
    } else {
      rows.read_row();
      before_a_row = all;
    }
  } while (input.next_line());
  return rows.finish(before_a_row);
}

}  // namespace toepfun
