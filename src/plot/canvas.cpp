#include "plot/canvas.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <string_view>

#include "core/text.hpp"

namespace toepfun::plot {
namespace {

constexpr double largest = std::numeric_limits<double>::max() / 4;

std::string power_of_ten(int exponent) {
  if (exponent >= -2 && exponent <= 3) return format("%g", std::pow(10.0, exponent));
  static const std::array<const char*, 10> raised = {"⁰", "¹", "²", "³", "⁴",
                                                     "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string label = "10";
  for (const char digit : std::to_string(exponent)) {
    label += digit == '-' ? "⁻" : raised[digit - '0'];
  }
  return label;
}

// The least of 1, 2 and 5 times a power of ten that cuts `range` into at most 7 parts.
double round_step(double range) {
  const double unit = std::pow(10.0, std::floor(std::log10(range / 7)));
  for (const double factor : {1.0, 2.0, 5.0}) {
    if (range / (factor * unit) <= 7) return factor * unit;
  }
  return 10 * unit;
}

std::vector<double> multiples(double step, double low, double high) {
  std::vector<double> values;
  const auto last = static_cast<long long>(std::floor(high / step));
  for (auto k = static_cast<long long>(std::ceil(low / step)); k <= last; ++k) {
    values.push_back(static_cast<double>(k) * step);
  }
  return values;
}

}  // namespace

std::string with_minus_sign(std::string text) {
  for (std::size_t at = 0; (at = text.find('-', at)) != npos; ++at) {
    if (at == 0 || text[at - 1] == ' ') text.replace(at, 1, "\u2212");
  }
  return text;
}

std::string escape(const std::string& text, std::size_t limit) {
  std::string result;
  std::string_view rest = text;
  for (std::size_t count = 0; !rest.empty(); ++count) {
    if (count == limit) return result + "\u2026";
    const std::size_t length = printable_length(rest);
    switch (rest[0]) {
      case '&':
        result += "&amp;";
        break;
      case '<':
        result += "&lt;";
        break;
      case '>':
        result += "&gt;";
        break;
      case '\t':
      case '\n':
      case '\r':
        result += ' ';
        break;
      default:
        result += length > 0 ? rest.substr(0, length) : "\ufffd";
    }
    rest.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

Axis Axis::linear(double low, double high, double margin) {
  low = std::clamp(low, -largest, largest);
  high = std::clamp(high, -largest, largest);
  const double size = std::max(std::abs(low), std::abs(high));
  double pad = margin * (high - low);
  // Labels have room for about five digits, so a narrower range is drawn as one value.
  if (high - low <= 1e-4 * size) pad = 1e-3 * size;
  if (size < 1e-290) pad = 1;
  Axis axis;
  axis.low_ = low - pad;
  axis.high_ = high + pad;
  const double step = round_step(axis.high_ - axis.low_);
  for (const double value : multiples(step, axis.low_, axis.high_)) {
    axis.ticks_.push_back({value, with_minus_sign(format("%g", value))});
  }
  return axis;
}

Axis Axis::counting(double low, double high) {
  const double pad = std::max(0.03 * (high - low), 0.5);
  Axis axis;
  axis.low_ = low - pad;
  axis.high_ = high + pad;
  const double step = std::max(round_step(axis.high_ - axis.low_), 1.0);
  for (const double value : multiples(step, axis.low_, axis.high_)) {
    axis.ticks_.push_back({value, format("%.0f", value)});
  }
  return axis;
}

Axis Axis::cells(Index count, bool reversed, double pixels) {
  Axis axis;
  axis.low_ = -0.5;
  axis.high_ = static_cast<double>(count) - 0.5;
  const double step = round_step(static_cast<double>(count) * std::max(240 / pixels, 1.0));
  for (const double value : multiples(std::max(step, 1.0), 0, axis.high_)) {
    axis.ticks_.push_back({value, format("%.0f", value)});
  }
  if (reversed) std::swap(axis.low_, axis.high_);
  return axis;
}

Axis Axis::logarithmic(double low, double high) {
  Axis axis;
  const int sign = axis.log_sign_ = low > 0 ? 1 : -1;
  const double decades = axis.position(high) - axis.position(low);
  const double pad = std::max(usual_margin * decades, 1.05 - decades / 2);  // at least two ticks
  axis.low_ = axis.position(low) - pad;
  axis.high_ = axis.position(high) + pad;
  const double step = std::max(round_step(0.7 * (axis.high_ - axis.low_)), 1.0);
  for (const double position : multiples(step, axis.low_, axis.high_)) {
    const int exponent = sign * static_cast<int>(position);
    const double value = sign * std::pow(10.0, exponent);
    if (value == 0 || !std::isfinite(value)) continue;
    axis.ticks_.push_back({value, (sign < 0 ? "\u2212" : "") + power_of_ten(exponent)});
  }
  return axis;
}

double Axis::position(double value) const {
  if (log_sign_ == 0) return std::clamp(value, -largest, largest);
  return log_sign_ * std::log10(std::max(log_sign_ * value, 0.0));
}

double Axis::fraction(double value) const {
  return std::clamp((position(value) - low_) / (high_ - low_), 0.0, 1.0);
}

bool Axis::holds(double value) const { return position(value) >= low_ && position(value) <= high_; }

Page::Page(double width, double height, const std::string& title, const std::string& subtitle) {
  add(R"(<?xml version="1.0" encoding="UTF-8"?>)");
  add(format(R"(<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" )"
             R"(viewBox="0 0 %.0f %.0f" font-family="Helvetica, Arial, sans-serif" )"
             R"(font-size="12" fill="#1c2128">)",
             width, height, width, height));
  add("<title>" + escape(title) + "</title>");
  add("<desc>" + escape(subtitle) + "</desc>");
  rectangle({0, 0, width, height}, R"(fill="white")");
  // A long title shrinks before it is cut. A bold character is about two thirds as wide as tall.
  const double room = 1.5 * (width - 48);
  const double size = std::clamp(room / static_cast<double>(title.size() + 1), 12.0, 17.0);
  text(24, 30, title, format(R"(font-size="%.1f" font-weight="bold")", size),
       static_cast<std::size_t>(room / 12));
  text(24, 50, subtitle, format(R"(font-size="13" fill="%s")", grey),
       static_cast<std::size_t>(width / 8));
}

void Page::text(double x, double y, const std::string& text, const std::string& attributes,
                std::size_t limit) {
  if (text.empty()) return;
  add(format(R"(<text x="%.1f" y="%.1f" %s>%s</text>)", x, y, attributes.c_str(),
             escape(text, limit).c_str()));
}

void Page::line(double x1, double y1, double x2, double y2, const std::string& attributes) {
  add(format(R"(<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" %s/>)", x1, y1, x2, y2,
             attributes.c_str()));
}

void Page::circle(double x, double y, double radius, const std::string& attributes) {
  add(format(R"(<circle cx="%.1f" cy="%.1f" r="%.1f" %s/>)", x, y, radius, attributes.c_str()));
}

void Page::rectangle(const Box& box, const std::string& attributes) {
  add(format(R"(<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" %s/>)", box.left, box.top,
             box.width, box.height, attributes.c_str()));
}

void Page::frame(const Panel& panel, const std::string& x_name, const std::string& y_name) {
  const Box& box = panel.box;
  const double right = box.left + box.width, bottom = box.top + box.height;
  const std::string grid = R"(stroke="#e4e7eb")";
  const std::string centred = R"(text-anchor="middle")";
  double free_from = 0;
  for (const Tick& tick : panel.x.ticks()) {
    const double x = panel.pixel_x(tick.value);
    const double half_width = 3.6 * static_cast<double>(tick.label.size());
    line(x, box.top, x, bottom, grid);
    if (x - half_width < free_from) continue;
    text(x, bottom + 16, tick.label, centred);
    free_from = x + half_width;
  }
  std::size_t longest = 0;
  for (const Tick& tick : panel.y.ticks()) {
    const double y = panel.pixel_y(tick.value);
    line(box.left, y, right, y, grid);
    text(box.left - 6, y + 4, tick.label, R"(text-anchor="end")");
    longest = std::max(longest, tick.label.size());
  }
  rectangle(box, R"(fill="none" stroke="#8c939d")");
  text(box.left + box.width / 2, bottom + 34, x_name, centred);
  const double x = box.left - (longest > 6 ? 68 : 50), y = box.top + box.height / 2;
  text(x, y, y_name, centred + format(R"svg( transform="rotate(-90 %.1f %.1f)")svg", x, y));
}

void Page::caption(const Box& box, const std::string& heading, const std::string& note) {
  text(box.left, box.top - 25, heading, R"(font-size="13" font-weight="bold")",
       static_cast<std::size_t>(box.width / 7));
  text(box.left, box.top - 8, note, format(R"(fill="%s")", grey));
}

void Page::remark(const Box& box, const std::string& text) {
  this->text(box.left + box.width / 2, box.top + box.height / 2 - 8, text,
             format(R"(text-anchor="middle" fill="%s")", grey));
}

}  // namespace toepfun::plot
