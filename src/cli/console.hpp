// What the program says. Only rank 0 prints, and nothing here communicates.
#pragma once

#include <string>

namespace toepfun::cli {

// A line on standard output, or on standard error if an option names /dev/stdout.
void print_line(const std::string& text);

// A line of the summary: a short label, then the text in a column of its own.
void print_field(const std::string& label, const std::string& text);

// Throws if anything was lost on the way to standard output.
void check_printed();

// "toepfun: warning: ..." on standard error.
void warn(const std::string& message);

// Rewrites one line on standard output, if that is a terminal and the run has become long. Cheap
// enough to call after every product. The functions above erase the line.
void show_progress(const std::string& text);

// Whether show_progress() can print on this rank.
bool progress_is_visible();

void erase_progress();

}  // namespace toepfun::cli
