// Where a table starts whose rows, such as "Jan,1.5", would each pass for a title.
#pragma once

#include "io/formats.hpp"

namespace toepfun {

// The line of its first row, or 0 if the table starts at the first line that is no title. Looks
// ahead from the start of the input and goes back there. Warns of a title that may be a row.
Index find_labelled_start(TextInput& input, Remarks& remarks);

}  // namespace toepfun
