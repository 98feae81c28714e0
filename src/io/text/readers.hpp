// The kinds of text that parse_text tells apart. Each reads to the end of the input.
#pragma once

#include "io/formats.hpp"
#include "io/text/head.hpp"

namespace toepfun {

Table read_rows(TextInput& input, const TableHead& head, const TextRequest& request,
                Remarks& remarks);

// Nothing unless a list such as "[1, 2]", "b = [1; 2];" or "c(1, 2)" opens on the input's line.
std::optional<Table> read_list(TextInput& input, const TextRequest& request);

// Nothing unless the input's line is the "ncols" of an ESRI ASCII grid.
std::optional<Table> read_esri_grid(TextInput& input, const TextRequest& request);

}  // namespace toepfun
