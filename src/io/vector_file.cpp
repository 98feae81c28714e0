#include "io/vector_file.hpp"

#include <fcntl.h>

#include <deque>
#include <filesystem>
#include <memory>
#include <utility>

#include "core/text.hpp"
#include "io/distribute.hpp"
#include "io/foreign_formats.hpp"
#include "io/number.hpp"
#include "io/output_file.hpp"
#include "io/ranks.hpp"
#include "io/raw_array.hpp"
#include "io/text/columns.hpp"

#ifdef __APPLE__
#define st_ctim st_ctimespec
#endif

namespace toepfun {
namespace {

using namespace std::string_view_literals;

struct Format {
  std::string_view extensions;
  std::vector<std::string_view> marks;  // a file starts with one of these
  Table (*parse)(TextInput&, const Sink&, const std::string& pick, Remarks&);
  Array (*open)(const BinaryInput&);
  Encoding (*encoding)(const Contents&);
  bool has_datasets = false;  // and is laid out by a library, which needs a named file
};

Table parse_mtx(TextInput& input, const Sink& sink, const std::string&, Remarks&) {
  return parse_matrix_market(input, sink);
}

// The first is the default.
const std::vector<Format>& formats() {
  static const std::vector<Format> table{
      {".txt .dat .csv .tsv", {}, parse_text, nullptr, text_encoding},
      {".npy", {"\x93NUMPY"}, nullptr, open_npy, npy_encoding},
      {".mtx", {"%%MatrixMarket"}, parse_mtx, nullptr, matrix_market_encoding},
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
  refuse_foreign_format(start, extension_of(path));
  const Format* named = format_by_extension(path);
  return named ? *named : formats().front();
}

struct Location {
  std::string path;
  std::string part;  // an HDF5 dataset, or columns
};

bool exists(const std::string& path) {
  struct stat status {};
  return lstat(path.c_str(), &status) == 0;
}

// Splits "data.h5:/group/b", unless rank 0 finds a file of that whole name.
Location locate(MPI_Comm comm, const std::string& name) {
  if (on_any(comm, rank_of(comm) == 0 && exists(name))) return {name, ""};
  for (std::size_t colon = name.find(':'); colon != npos; colon = name.find(':', colon + 1)) {
    const Format* format = format_by_extension(name.substr(0, colon));
    if (format && format->has_datasets) return {name.substr(0, colon), name.substr(colon + 1)};
  }
  return {name, ""};
}

// For reading, the file's name is the longest part before a colon that rank 0 finds.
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

BinaryInput binary_input(const Location& location, const std::shared_ptr<Descriptor>& file) {
  const struct stat status = file->status();
  if (S_ISDIR(status.st_mode)) throw InputError("it is a folder");
  return {location.path, location.part, S_ISREG(status.st_mode) ? status.st_size : 0,
          [file](Index offset, Index count, char* bytes) { file->read_at(offset, count, bytes); }};
}

// Tells rank 0's file from another of the same name, even a copy, which may be stale in one entry.
// A shared file system gives every node the same inode number and time of change, but not device.
std::string fingerprint(const Descriptor& file, const BinaryInput& input) {
  constexpr Index sample = 4096;
  const struct stat status = file.status();
  std::string bytes = std::to_string(input.size) + " " + std::to_string(status.st_ino) + " " +
                      std::to_string(status.st_ctime) + " " +
                      std::to_string(status.st_ctim.tv_nsec);
  for (const Index offset : {Index{0}, input.size / 2, std::max<Index>(input.size - sample, 0)}) {
    bytes += read_bytes(input, offset, sample);
  }
  return bytes;
}

// `file` and `input` are rank 0's.
std::vector<Handle<Vec>> read_binary(MPI_Comm comm, const Format& format, const Location& location,
                                     const Descriptor& file, const BinaryInput& input) {
  std::optional<Array> array;
  std::string expected;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    array = format.open(input);
    expected = fingerprint(file, input);
  });
  broadcast(comm, expected);
  collectively(comm, [&] {
    if (rank_of(comm) == 0) return;
    try {
      const auto seen =
          std::make_shared<Descriptor>(Descriptor::open(location.path, O_RDONLY | O_NONBLOCK));
      const BinaryInput own = binary_input(location, seen);
      if (fingerprint(*seen, own) == expected) array = format.open(own);
    } catch (const InputError&) {
      array.reset();  // rank 0 will read for this one
    }
  });
  return distribute_array(comm, array);
}

// Columns that have no headings go by their numbers.
void pick_by_number(std::vector<Handle<Vec>>& vectors, const std::string& name) {
  const auto number = static_cast<std::size_t>(column_number(name));
  if (number < 1 || number > vectors.size()) {
    throw InputError("there is no column " + in_quotes(name) +
                     ": this is neither a text table nor an HDF5 file, so its columns have only "
                     "numbers, from 1 to " +
                     std::to_string(vectors.size()));
  }
  std::swap(vectors.front(), vectors[number - 1]);
  vectors.resize(1);
}

std::vector<Handle<Vec>> read_text(MPI_Comm comm, const Format& format, const Location& location,
                                   Descriptor& file, Remarks& remarks) {
  return distribute_stream(comm, [&](const Sink& sink) {
    bool first = true;
    TextInput text([&](char* bytes, std::size_t count) {
      count = file.read(bytes, count);
      // A pipe shows its start only now.
      if (std::exchange(first, false))
        refuse_foreign_format({bytes, std::min<std::size_t>(count, foreign_mark_bytes)}, "");
      return count;
    });
    return format.parse(text, sink, location.part, remarks);
  });
}

std::vector<Handle<Vec>> read_location(MPI_Comm comm, const Location& location, Remarks& remarks) {
  const auto file = std::make_shared<Descriptor>();
  BinaryInput input;
  int row = 0;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    if (location.path.find("://") != npos && !exists(location.path)) {
      throw InputError("no such file: a name is only ever a local path, so download it first");
    }
    *file = Descriptor::open(location.path, O_RDONLY);
    input = binary_input(location, file);
    const Format& format = format_to_read(location.path, read_bytes(input, 0, foreign_mark_bytes));
    if (format.open && input.size == 0) {
      throw InputError(S_ISREG(file->status().st_mode) ? "the file is empty"
                                                       : "only text can be read from a pipe");
    }
    row = static_cast<int>(&format - formats().data());
  });
  const Format& format = formats()[broadcast_value(comm, row)];
  std::vector<Handle<Vec>> vectors = format.open
                                         ? read_binary(comm, format, location, *file, input)
                                         : read_text(comm, format, location, *file, remarks);
  if (format.has_datasets) return vectors;
  if (!location.part.empty() && !on_any(comm, remarks.picked))
    pick_by_number(vectors, location.part);
  if (remarks.names.size() != vectors.size()) {
    remarks.names.clear();
    for (std::size_t j = 1; j <= vectors.size(); ++j) remarks.names.push_back(std::to_string(j));
  }
  return vectors;
}

// Whether text that is neither a valid list nor a file's name was more likely meant as a list.
bool resembles_list(const std::string& text) {
  const std::string plain = plain_punctuation(trim(text));
  if (plain.empty() || parse_number(plain)) return true;
  const std::string extension = extension_of(text);
  const bool has_extension =
      extension.size() > 2 && is_letter(extension[1]) && is_letter(extension[2]);
  if (has_extension || format_by_extension(text) || plain.find(':') != npos) return false;
  const std::size_t slash = plain.rfind('/');
  if (slash != npos && count_digits(plain.substr(slash + 1)) == 0) return false;
  if (plain.front() == '/' || starts_with(plain, "./") || starts_with(plain, "../")) return false;
  return plain.find(',') != npos || is_digit(plain.front()) || is_one_of(plain.front(), "+-.[(");
}

const Format& format_to_write(MPI_Comm comm, const Location& location) {
  const Format* format = format_by_extension(location.path);
  const bool stream = is_stream(comm, location.path);
  if (!format && stream) return formats().front();
  writing(comm, location.path, [&] {
    if (!format) {
      std::string choices;
      for (const Format& row : formats()) choices.append(" ").append(row.extensions);
      throw InputError("its extension names no format: use one of" + choices);
    }
    if (!format->has_datasets) return;
    if (stream) throw InputError("HDF5 needs a regular file");
    if (rank_of(comm) == 0) check_hdf5_replaceable(location.path, location.part);
  });
  return *format;
}

// Appends the columns from `first` to before `end`, row by row.
void append_rows(OutputFile& file, const Encoding& encoding, const std::deque<ReadEntries>& columns,
                 Index first, Index end) {
  const Index width = end - first;
  file.append(columns[0].size(), std::max<Index>(batch_entries / width, 1),
              width * encoding.entry_bytes, [&](Index row, Index count, std::string& bytes) {
                for (Index i = row; i < row + count; ++i) {
                  for (Index j = first; j < end; ++j)
                    encoding.append(bytes, to_complex(columns[j][i]), j);
                }
              });
}

}  // namespace

std::vector<Handle<Vec>> read_vectors(MPI_Comm comm, const std::string& path, Remarks* remarks) {
  Remarks unheard;
  try {
    return read_location(comm, locate_input(comm, path), remarks ? *remarks : unheard);
  } catch (const InputError& error) {
    throw InputError("cannot read " + path + ": " + error.what() + note_on_hosts(comm));
  }
}

std::vector<Handle<Vec>> read_file_or_list(MPI_Comm comm, const std::string& text,
                                           Remarks* remarks) {
  std::vector<Complex> list;
  try {
    list = parse_number_list(text);
  } catch (const InputError&) {
    if (resembles_list(text) && !on_any(comm, rank_of(comm) == 0 && exists(text))) throw;
    return read_vectors(comm, text, remarks);
  }
  try {
    const auto copy = [&](Index first, Index count, Complex* entries) {
      std::copy_n(list.begin() + first, count, entries);
    };
    return distribute_array(comm, Array{static_cast<Index>(list.size()), 1, copy});
  } catch (const InputError& error) {
    throw InputError("in the list " + in_quotes(text) + ", " + error.what());
  }
}

void write_vectors(const std::string& path, const std::vector<Vec>& columns, bool real) {
  if (columns.empty()) throw Error(PETSC_ERR_ARG_SIZ, "there are no vectors to write to " + path);
  MPI_Comm comm = comm_of(columns.front());
  const Location location = locate(comm, path);
  const Format& format = format_to_write(comm, location);
  const std::deque<ReadEntries> entries(columns.begin(), columns.end());
  const auto differs = [&](const ReadEntries& column) {
    return column.size() != entries[0].size();
  };
  if (on_any(comm, std::any_of(entries.begin(), entries.end(), differs))) {
    throw Error(PETSC_ERR_ARG_SIZ, "the vectors for " + path + " differ in length or layout");
  }

  OutputFile file(comm, location.path, format.has_datasets);
  const Contents contents{global_sum(comm, entries[0].size()),
                          static_cast<Index>(columns.size()),
                          real || !complex_build,
                          extension_of(location.path),
                          location.part,
                          file.temporary_name()};
  Encoding encoding;
  writing(comm, location.path, [&] { encoding = format.encoding(contents); });
  file.append(encoding.header);
  if (encoding.by_columns) {
    for (Index j = 0; j < contents.columns; ++j) {
      file.append(encoding.column_header);
      append_rows(file, encoding, entries, j, j + 1);
    }
  } else {
    append_rows(file, encoding, entries, 0, contents.columns);
  }
  file.commit();
}

std::size_t file_name_length(MPI_Comm comm, const std::string& path) {
  return locate(comm, path).path.size();
}

void check_vectors_writable(MPI_Comm comm, const std::string& path) {
  const Location location = locate(comm, path);
  format_to_write(comm, location);
  check_writable(comm, location.path);
}

}  // namespace toepfun
