#include "io/vector_file.hpp"

#include <fcntl.h>

#include <deque>
#include <memory>
#include <utility>

#include "core/text.hpp"
#include "formula/option_values.hpp"
#include "io/distribute.hpp"
#include "io/foreign_formats.hpp"
#include "io/format_table.hpp"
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

BinaryInput binary_input(const Location& location, const std::shared_ptr<Descriptor>& file) {
  const struct stat status = file->status();
  if (S_ISDIR(status.st_mode)) throw InputError("it is a folder");
  return {location.path, location.part, S_ISREG(status.st_mode) ? status.st_size : 0,
          [file](Index offset, Index count, char* bytes) { file->read_at(offset, count, bytes); }};
}

// Tells rank 0's file from another of the same name, even a copy, which may be stale in one entry.
// A shared file system gives every node the same inode number and time of change, but not the same
// device.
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
StoredArray open_binary(MPI_Comm comm, const Format& format, const Location& location,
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

// Columns that have no headings go by their numbers, along the last axis.
void pick_by_number(StoredArray& array, Index columns, const std::string& name) {
  const auto number = static_cast<Index>(column_number(name));
  if (number < 1 || number > columns) {
    throw InputError("there is no column " + in_quotes(name) +
                     ": this is neither a text table nor an HDF5 file, so its columns have only "
                     "numbers, from 1 to " +
                     std::to_string(columns));
  }
  if (columns == 1) return;
  while (array.axes.back() == 1) array.axes.pop_back();
  array.axes.pop_back();
  array.vectors = 1;
  array.read = [=, read = array.read](Placement placement) {
    placement.vectors = columns;
    placement.only = number - 1;
    return read(placement);
  };
}

StoredArray open_text(MPI_Comm comm, const Format& format, const Location& location,
                      Descriptor& file, Remarks& remarks, Index unknowns) {
  return distribute_stream(comm, [&](const Sink& sink) {
    TextInput text([&](char* bytes, std::size_t count) { return file.read(bytes, count); });
    return format.parse(text, {sink, location.part, unknowns}, remarks);
  });
}

StoredArray open_location(MPI_Comm comm, const Location& location, Remarks& remarks,
                          Index unknowns) {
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
  StoredArray array = format.open ? open_binary(comm, format, location, *file, input)
                                  : open_text(comm, format, location, *file, remarks, unknowns);
  if (format.has_datasets) return array;
  const Extents flat = array.flat_axes();
  Index columns = flat.size() > 1 ? flat.back() : 1;
  if (!location.part.empty() && !on_any(comm, remarks.picked)) {
    pick_by_number(array, std::exchange(columns, 1), location.part);
  }
  if (static_cast<Index>(remarks.names.size()) != columns) {
    remarks.names.clear();
    for (Index j = 1; j <= std::min(columns, max_columns); ++j)
      remarks.names.push_back(std::to_string(j));
  }
  return array;
}

// Puts the array's source before the message of a fault, now or when it is read.
StoredArray blaming(const std::function<std::string(const char* cause)>& message,
                    const std::function<StoredArray()>& open) {
  const auto attempt = [message](const auto& work) {
    try {
      return work();
    } catch (const InputError& error) {
      throw InputError(message(error.what()));
    }
  };
  StoredArray array = attempt(open);
  array.read = [attempt, read = array.read](const Placement& placement) {
    return attempt([&] { return read(placement); });
  };
  return array;
}

// A single formula, such as 2024-01-05 or e, is not accepted as a list, since it may be a file's
// name.
std::vector<Complex> list_in(const std::string& text) {
  std::vector<Complex> list = parse_list(text);
  if (list.size() > 1 || parse_number(split_list(text)[0])) return list;
  throw InputError(in_quotes(text) + " is not a number such as 2, -1.5e-3 or 1+0.5i");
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

StoredArray open_array(MPI_Comm comm, const std::string& path, Remarks* remarks, Index unknowns) {
  Remarks unheard;
  return blaming(
      [=](const char* cause) { return "cannot read " + path + ": " + cause + note_on_hosts(comm); },
      [&] {
        return open_location(comm, locate_input(comm, path), remarks ? *remarks : unheard,
                             unknowns);
      });
}

StoredArray open_file_or_list(MPI_Comm comm, const std::string& text, Remarks* remarks,
                              Index unknowns) {
  std::vector<Complex> list;
  try {
    list = list_in(text);
  } catch (const InputError&) {
    if (resembles_list(text) && !on_any(comm, rank_of(comm) == 0 && exists(text))) throw;
    return open_array(comm, text, remarks, unknowns);
  }
  const Array array{
      {static_cast<Index>(list.size())}, {0}, 1, [list](const ArrayBox& box, Complex* entries) {
        std::copy_n(list.begin() + box.start[0], box.count[0], entries);
      }};
  return blaming([=](const char* cause) { return "in the list " + in_quotes(text) + ", " + cause; },
                 [&] { return distribute_array(comm, array); });
}

bool names_array(MPI_Comm comm, const std::string& text) {
  try {
    return list_in(text).size() > 1;
  } catch (const InputError&) {
    const std::string before_colon = text.substr(0, text.find(':'));
    return format_by_extension(text) || format_by_extension(before_colon) ||
           on_any(comm, rank_of(comm) == 0 && (exists(text) || exists(before_colon)));
  }
}

std::vector<Handle<Vec>> read_columns(const StoredArray& array) {
  const Extents flat = array.flat_axes();
  if (flat.size() > 2) {
    throw InputError("the array has " + std::to_string(flat.size()) +
                     " dimensions: save one vector, or one in each column");
  }
  return array.read({flat.size() == 2 ? flat[1] : 1});
}

void write_vectors(const std::string& path, const std::vector<Vec>& columns, bool real,
                   Extents axes) {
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

  const Index rows = global_sum(comm, entries[0].size()),
              count = static_cast<Index>(columns.size());
  if (axes.empty()) axes = {rows};
  if (volume(axes) != rows)
    throw Error(PETSC_ERR_ARG_SIZ, "the shape for " + path + " is not the vectors'");
  if (count > 1) axes.push_back(count);

  OutputFile file(comm, location.path, format.has_datasets);
  const Contents contents{rows,
                          count,
                          axes,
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
