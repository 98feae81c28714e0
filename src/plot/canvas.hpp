// The parts that every plot is drawn from: a page, axes with ticks, and framed panels.
#pragma once

#include <string>
#include <vector>

#include "core/types.hpp"

namespace toepfun::plot {

// The colours stay distinct under the common kinds of colour blindness.
inline constexpr const char* blue = "#0072b2";
inline constexpr const char* red = "#d55e00";
inline constexpr const char* green = "#009e73";
inline constexpr const char* grey = "#5f6670";

// Text as XML character data. Invalid UTF-8 and what XML forbids become U+FFFD. Text of more than
// `limit` characters is cut, and ends in an ellipsis.
std::string escape(const std::string& text, std::size_t limit = std::string::npos);

// With a true minus sign before each negative number.
std::string with_minus_sign(std::string text);

struct Tick {
  double value;
  std::string label;
};

// A range of finite values, which is never empty, with round ticks.
class Axis {
 public:
  static constexpr double usual_margin = 0.05;  // of the range, at each end

  // Each leaves a margin round [low, high].
  static Axis linear(double low, double high, double margin = usual_margin);
  static Axis counting(double low, double high);     // whole numbers
  static Axis logarithmic(double low, double high);  // both positive, or both negative

  // The cells 0 to count - 1 from edge to edge, with ticks that suit so many pixels.
  static Axis cells(Index count, bool reversed, double pixels);

  double fraction(double value) const;  // 0 at the lower end, 1 at the upper
  bool holds(double value) const;
  const std::vector<Tick>& ticks() const { return ticks_; }

 private:
  double position(double value) const;

  double low_ = 0, high_ = 1;  // values of position()
  int log_sign_ = 0;           // the sign of the values on a logarithmic axis
  std::vector<Tick> ticks_;
};

// In pixels, with y downwards.
struct Box {
  double left, top, width, height;
};

struct Panel {
  Box box;
  Axis x, y;
  double pixel_x(double value) const { return box.left + box.width * x.fraction(value); }
  double pixel_y(double value) const { return box.top + box.height * (1 - y.fraction(value)); }
};

class Page {
 public:
  static constexpr double header_height = 64;

  Page(double width, double height, const std::string& title, const std::string& subtitle);

  void add(const std::string& markup) { body_ += markup + '\n'; }
  void text(double x, double y, const std::string& text, const std::string& attributes,
            std::size_t limit = std::string::npos);
  void line(double x1, double y1, double x2, double y2, const std::string& attributes);
  void circle(double x, double y, double radius, const std::string& attributes = "");
  void rectangle(const Box& box, const std::string& attributes);

  // The grid, ticks and axis names.
  void frame(const Panel& panel, const std::string& x_name, const std::string& y_name);
  // Two lines above a panel.
  void caption(const Box& box, const std::string& heading, const std::string& note);
  // A remark in the middle of an empty panel.
  void remark(const Box& box, const std::string& text);

  std::string finish() const { return body_ + "</svg>\n"; }

 private:
  std::string body_;
};

}  // namespace toepfun::plot
