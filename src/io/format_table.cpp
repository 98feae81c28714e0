#include "io/format_table.hpp"

#include <sys/stat.h>

#include <filesystem>

#include "core/text.hpp"
#include "io/foreign_formats.hpp"
#include "io/ranks.hpp"

namespace toepfun {

using namespace std::string_view_literals;

const std::vector<Format>& formats() {
  static const std::vector<Format> table{
      {".txt .dat .csv .tsv", {}, parse_text, nullptr, text_encoding},
      {".npy", {"\x93NUMPY"}, nullptr, open_npy, npy_encoding},
      {".mtx", {"%%MatrixMarket"}, parse_matrix_market, nullptr, matrix_market_encoding},
      {".petsc .bin",
       {"\0\x12\x7b"sv, "\0\0\0\0\0\x12\x7b"sv},
       nullptr,
       open_petsc_binary,
       petsc_binary_encoding},
      {".h5 .hdf5", {"\x89HDF", "MATLAB 7.3 MAT"}, nullptr, open_hdf5, hdf5_encoding, true},
  };
  return table;
}

std::string extension_of(const std::string& path) {
  return lower_case(std::filesystem::path(path).extension().string());
}

const Format* format_by_extension(const std::string& path) {
  for (const Format& format : formats()) {
    if (is_listed(extension_of(path), format.extensions)) return &format;
  }
  return nullptr;
}

const Format& format_to_read(const std::string& path, std::string_view start) {
  for (const Format& format : formats()) {
    for (const std::string_view mark : format.marks) {
      if (starts_with(start, mark)) return format;
    }
  }
  refuse_foreign_format(start);
  const Format* named = format_by_extension(path);
  return named ? *named : formats().front();
}

bool exists(const std::string& path) {
  struct stat status {};
  return lstat(path.c_str(), &status) == 0;
}

Location locate(MPI_Comm comm, const std::string& name) {
  if (on_any(comm, rank_of(comm) == 0 && exists(name))) return {name, ""};
  for (std::size_t colon = name.find(':'); colon != npos; colon = name.find(':', colon + 1)) {
    const Format* format = format_by_extension(name.substr(0, colon));
    if (format && format->has_datasets) return {name.substr(0, colon), name.substr(colon + 1)};
  }
  return {name, ""};
}

Location locate_input(MPI_Comm comm, const std::string& name) {
  std::size_t end = rank_of(comm) == 0 && !exists(name) ? name.rfind(':') : npos;
  std::error_code ignored;
  while (end != npos && (!exists(name.substr(0, end)) ||
                         std::filesystem::is_directory(name.substr(0, end), ignored))) {
    end = end == 0 ? npos : name.rfind(':', end - 1);
  }
  const Index length = broadcast_value(comm, end == npos ? Index{0} : static_cast<Index>(end));
  if (length == 0) return {name, ""};
  Location location{name.substr(0, length), name.substr(length + 1)};
  const Format* format = format_by_extension(location.path);
  if (location.part.empty() && !(format && format->has_datasets)) {
    throw InputError("a column's heading or number should follow the colon");
  }
  return location;
}

}  // namespace toepfun
