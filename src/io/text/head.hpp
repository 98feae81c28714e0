// Where a table starts, how its cells are separated, and which line names its columns.
#pragma once

#include "io/text/cells.hpp"

namespace toepfun {

struct TableHead {
  Index first_line = 0;
  char separator = no_separator;
  Cells sample;    // the first row with a value; none if it is too long to hold
  Cells headings;  // one for each of those cells, or none
  Index first_empty = 0, empty_rows = 0;  // between the header and the rows
  bool comma_in_doubt = false;            // commas separate, but no header confirms that
  bool decimal_comma = false;             // whether an unquoted cell may have a decimal comma

  bool has_named_rows() const { return !sample.empty() && content_of(sample[0]) == Content::word; }
};

// Collects the first lines of a file until they determine the TableHead.
class HeadFinder {
 public:
  // Takes the input's line, and says whether it needs more.
  bool add(TextInput& input);

  // `pick` is the NAME of FILE:NAME, or empty.
  TableHead head(const std::string& pick) const;

 private:
  struct Line {
    Index number;
    Index empty_rows;  // the number of empty rows above it in the file
    std::string text;  // without the mark of a comment
    bool comment;
    std::optional<char> separator;  // if it holds a value
  };

  bool outranks_sample(char separator) const;
  void settle_commas(TableHead& head) const;
  std::size_t above(std::size_t i) const;
  std::size_t first_row(const TableHead& head) const;
  bool is_numbering(std::size_t i, const TableHead& head) const;
  void check_is_title(std::size_t i, const TableHead& head) const;
  void check_is_no_header(std::size_t i, const TableHead& head) const;
  void find_header(std::size_t first, const std::string& pick, TableHead& head) const;

  std::vector<Line> lines_;
  Index empty_rows_ = 0;
  std::size_t sample_ = std::string::npos;
  bool too_long_ = false;  // whether the sample line is too long to hold
};

}  // namespace toepfun
