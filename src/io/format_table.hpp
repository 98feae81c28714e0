// The formats, and which file and format a name means.
#pragma once

#include <petscsys.h>

#include <string>
#include <string_view>
#include <vector>

#include "io/formats.hpp"

namespace toepfun {

struct Format {
  std::string_view extensions;
  std::vector<std::string_view> marks;  // a file starts with one of these
  Table (*parse)(TextInput&, const TextRequest&, Remarks&);
  Array (*open)(const BinaryInput&);
  Encoding (*encoding)(const Contents&);
  bool has_datasets = false;  // such a format is written by a library, which needs a named file
};

// The first is the default.
const std::vector<Format>& formats();

// In lower case, with its dot.
std::string extension_of(const std::string& path);

// nullptr if the extension names none.
const Format* format_by_extension(const std::string& path);

// From the first bytes of the file, or else from its extension.
const Format& format_to_read(const std::string& path, std::string_view start);

struct Location {
  std::string path;
  std::string part;  // an HDF5 dataset, or columns
};

bool exists(const std::string& path);

// Collective. Splits "data.h5:/group/b", unless rank 0 finds a file of that whole name.
Location locate(MPI_Comm comm, const std::string& name);

// Collective. For reading, the file's name is the longest part before a colon that rank 0 finds.
Location locate_input(MPI_Comm comm, const std::string& name);

}  // namespace toepfun
