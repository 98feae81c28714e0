#include "io/text/fields.hpp"

#include "core/text.hpp"
#include "io/number.hpp"

namespace toepfun {
namespace {

bool is_sign(char c) { return c == '+' || c == '-'; }
bool is_quote(char c) { return c == '"' || c == '\''; }

bool ends_imaginary(std::string_view word) {
  return !word.empty() && (is_one_of(word.back(), "ijIJ") || ends_with(word, "im"));
}

bool separates(char c, char delimiter) {
  if (delimiter == any_blanks) return is_blank(c);
  if (delimiter == in_brackets) return is_one_of(c, " \t,;[]{})");
  return c == delimiter;
}

// Where the text from `start` meets a delimiter or a comment, outside parentheses.
std::size_t word_end(std::string_view line, std::size_t start, char delimiter) {
  bool enclosed = false;
  for (std::size_t i = start; i < line.size(); ++i) {
    const char c = line[i];
    if (is_digit(c)) continue;
    if (enclosed) {
      enclosed = c != ')';
    } else if (separates(c, delimiter) || (is_blank(c) && is_comment(line.substr(i + 1)))) {
      return i;
    } else {
      enclosed = c == '(';
    }
  }
  return line.size();
}

// Where a number ends that may have blanks in it, as "1 + 2im" has, given its first word.
std::size_t number_end(std::string_view line, std::size_t start, char delimiter, bool& loose) {
  const auto word_after = [&](std::size_t position) {
    const std::size_t first = line.size() - trim_front(line.substr(position)).size();
    return line.substr(first, word_end(line, first, delimiter) - first);
  };
  const auto end_of = [&](std::string_view word) -> std::size_t {
    return word.data() + word.size() - line.data();
  };
  const std::string_view real = word_after(start);
  std::size_t end = end_of(real);
  if (real.empty() || !(is_digit(real.front()) || is_one_of(real.front(), "+-."))) return end;
  const std::string_view after = trim_front(line.substr(end));
  if (after.empty() || ends_imaginary(real)) return end;
  if (!is_sign(real.back())) {
    if (!is_sign(after.front())) return end;
    const std::string_view next = word_after(end);
    if (next.size() > 1) {
      loose = ends_imaginary(next) && parse_number(line.substr(start, end_of(next) - start));
      return loose ? end_of(next) : end;
    }
    end = end_of(next);
  }
  end = end_of(word_after(end));
  const std::string_view unit = word_after(end);
  return unit == "i" || unit == "j" ? end_of(unit) : end;
}

// As 1,234 is, and 0,234 or 1,23 is not.
bool may_group_thousands(std::string_view text) {
  if (is_sign(text.front())) text.remove_prefix(1);
  const std::size_t digits = count_digits(text);
  return digits >= 1 && digits <= 3 && text.front() != '0' && text.size() == digits + 4 &&
         count_digits(text.substr(digits + 1)) == 3;
}

}  // namespace

bool marks_missing_value(std::string_view text) {
  return text.size() < 12 &&
         is_listed(lower_case(text),
                   "na n/a n.a. <na> null none nothing missing - -- ? . #n/a #nv #div/0! #value! "
                   "#wert! #num! #zahl! #ref! #name? #null! #spill! #calc! #error! #n/d #n/b "
                   "#bezug! #valeur! #nombre! #nom? #valor! #valore! #waarde!");
}

std::string why_no_entry(std::string_view text) {
  if (text.empty()) return "there is a gap: an entry is empty";
  if (marks_missing_value(text)) return "there is a gap: " + in_quotes(text) + " marks no value";
  if (parse_number(text)) return in_quotes(text) + " is not a finite number in double precision";
  std::string cause = in_quotes(text) + " is not a number";
  if (text == "...") return cause + ": the array was shortened for display, so save all of it";
  if (text.find_first_not_of("0123456789+-.,' ") == npos && text.find_first_of(",'") != npos) {
    return cause + ": use one delimiter and decimal points throughout, and no thousands separators";
  }
  return cause;
}

bool is_comment(std::string_view text) {
  if (text.empty()) return false;
  if (text.front() == '#') {
    return !marks_missing_value(text.substr(0, text.substr(0, 12).find_first_of(" \t,;")));
  }
  return text.front() == '%' || text.front() == '!' || starts_with(text, "//");
}

TextField first_field(std::string_view line, char delimiter) {
  const bool by_blanks = delimiter == any_blanks || delimiter == in_brackets;
  const auto past_blanks = [&](std::size_t i) {
    while (i < line.size() && is_blank(line[i]) && (by_blanks || line[i] != delimiter)) ++i;
    return i;
  };
  TextField field;
  const std::size_t start = past_blanks(0);
  std::size_t end = start;
  if (start < line.size() && is_quote(line[start])) {
    std::size_t closing = line.find(line[start], start + 1);
    while (closing < line.size() - 1 && line[closing + 1] == line[start])  // a doubled quote
      closing = line.find(line[start], closing + 2);
    end = word_end(line, closing == npos ? start : closing, delimiter);
  } else if (!is_comment(line.substr(start))) {
    end = by_blanks ? number_end(line, start, delimiter, field.loose)
                    : word_end(line, start, delimiter);
  }
  std::size_t next = past_blanks(end);
  // In "50 %" the sign is a unit and starts no comment.
  if (end > start && next < line.size() && line[next] == '%' &&
      std::none_of(line.begin() + next, line.end(), is_letter)) {
    end = next = line.size();
  }
  field.text = trim(line.substr(start, end - start));
  field.quoted = field.text.size() >= 2 && is_quote(field.text.front()) &&
                 field.text.back() == field.text.front();
  if (field.quoted) field.text = trim(field.text.substr(1, field.text.size() - 2));
  field.last = next == line.size() || is_comment(line.substr(next));
  field.length = field.last ? line.size() : next + (by_blanks ? 0 : 1);
  return field;
}

char find_delimiter(std::string_view line) {
  const auto splits = [&](char delimiter) { return !first_field(line, delimiter).last; };
  // As in "1,5 2,5", where the commas mark decimals.
  const auto blanks_between_commas = [&] {
    std::string word(first_field(line, any_blanks).text);
    if (!starts_with(word, "(")) std::replace(word.begin(), word.end(), ',', '.');
    if (!parse_number(word)) return false;
    for (std::string_view rest = line;;) {
      const TextField field = first_field(rest, ',');
      if (!field.quoted && !first_field(field.text, any_blanks).last) return true;
      if (field.last) return false;
      rest.remove_prefix(field.length);
    }
  };
  if (splits(';')) return ';';
  if (splits(',') && !blanks_between_commas()) return ',';
  if (!splits(any_blanks)) return splits('\t') && !starts_with(line, "\t") ? '\t' : any_blanks;
  return first_field(trim(line), '\t').last ? any_blanks : '\t';
}

void EntryReader::remember(Example& example, std::string_view text) const {
  if (example.line == 0) example = {input_.line(), in_quotes(text)};
}

Complex EntryReader::read_with_decimal_comma(const TextField& field) {
  std::string text(field.text);
  std::replace(text.begin(), text.end(), ',', '.');
  const bool allowed = (comma_ != Comma::invalid || field.quoted) && field.text.find('.') == npos &&
                       !starts_with(field.text, ",") && !ends_with(field.text, ",");
  const std::optional<Complex> value = allowed ? parse_number(text) : std::nullopt;
  if (!value) throw input_.fault(why_no_entry(field.text));
  remember(with_comma_, field.text);
  if (comma_ == Comma::decimal || !may_group_thousands(field.text)) comma_is_decimal_ = true;
  return *value;
}

Complex EntryReader::read(const TextField& field) {
  const std::optional<Complex> plain = parse_number(field.text);
  const Complex value = plain ? *plain : read_with_decimal_comma(field);
  if (!is_finite(value)) {
    throw input_.fault(in_quotes(field.text) + " is not a finite number in double precision");
  }
  if (with_point_.line == 0 && field.text.find('.') != npos) remember(with_point_, field.text);
  if (with_point_.line != 0 && with_comma_.line != 0) {
    throw input_.fault("ambiguous: " + with_point_.text + " on line " +
                       std::to_string(with_point_.line) + " has a point and " + with_comma_.text +
                       " on line " + std::to_string(with_comma_.line) +
                       " a comma; use one decimal mark and no thousands separators");
  }
  if (field.loose) remember(loose_, field.text);
  if (!ends_imaginary(field.text)) has_real_entry_ = true;
  ++count_;
  return value;
}

void EntryReader::finish() const {
  if (with_comma_.line != 0 && !comma_is_decimal_) {
    throw fault_at(with_comma_.line, "ambiguous: the comma in " + with_comma_.text +
                                         " may mark decimals or thousands; use decimal points and "
                                         "no thousands separators");
  }
  if (loose_.line != 0 && (has_real_entry_ || count_ == 1)) {
    throw fault_at(loose_.line, "ambiguous: " + loose_.text +
                                    " may be one number or two; remove the blank or add a comma");
  }
}

}  // namespace toepfun
