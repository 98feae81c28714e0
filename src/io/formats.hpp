// What a file format provides: a reader and an encoding. None of it uses MPI. Readers throw
// InputErrors that leave the file's name to the caller. The table is in format_table.cpp.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "core/types.hpp"
#include "io/remarks.hpp"
#include "io/stored_array.hpp"
#include "io/text/input.hpp"

namespace toepfun {

// The most vectors in one file.
inline constexpr Index max_columns = 10000;

// Receives the entries of a text file as they are parsed. The shape is known only at the end.

using Sink = std::function<void(Complex)>;

struct TextRequest {
  Sink sink;
  std::string pick;           // the NAME of FILE:NAME, or empty. Only a table applies it.
  Index unknowns = any_size;  // of the problem

  // Throws if no table this large can fit. A small mismatch is left to the caller, which can give a
  // better message.
  void check_size(Index rows, Index columns) const {
    if (columns - max_columns <= unknowns && (rows <= unknowns || rows <= max_columns / columns))
      return;
    throw InputError("there are too many entries: the problem has at most " +
                     std::to_string(unknowns) + " unknowns");
  }
};

// The order in which entries went to the sink. The last three are by columns, lower triangle only.
enum class Order { by_rows, by_columns, symmetric, hermitian, skew_symmetric };

struct Table {
  Index rows = 0;
  Index columns = 0;
  Order order = Order::by_rows;
  std::vector<Index> left_out = {};  // the positions in each row to skip, in rising order
  std::string first_gap = {};        // a message about the first gap, if its line is known
};

Table parse_text(TextInput& input, const TextRequest& request, Remarks& remarks);
Table parse_matrix_market(TextInput& input, const TextRequest& request, Remarks& remarks);

// A binary file is read in any order, by any rank.

struct BinaryInput {
  std::string path;
  std::string dataset;  // the part of the file that the user named, if any
  Index size = 0;
  std::function<void(Index offset, Index count, char* bytes)> read;
};

struct Array {
  Extents axes;            // as the user knows them; at least one
  std::vector<int> order;  // the axes as the file has them, from the slowest to the fastest
  Index vectors = 0;       // how many the file says that it holds, if it does
  // Both the box and its entries are in the file's order.
  std::function<void(const ArrayBox& box, Complex* entries)> read;

  Extents as_stored(const Extents& by_axis) const {
    Extents stored;
    for (const int axis : order) stored.push_back(by_axis[axis]);
    return stored;
  }
};

Array open_npy(const BinaryInput& input);
Array open_petsc_binary(const BinaryInput& input);
Array open_hdf5(const BinaryInput& input);

// Writing.

struct Contents {
  Index rows = 0;
  Index columns = 0;
  Extents axes;  // of all the vectors together, for a format that keeps a shape
  bool real = false;
  std::string extension;  // in lower case, with its dot
  std::string dataset;
  std::string temporary;  // the name of the file being written, for a format that asks for one
};

struct Encoding {
  std::string header;
  bool by_columns = false;
  std::string column_header;  // before each column, if by_columns
  Index entry_bytes = 0;      // 0 if it varies
  std::function<void(std::string& bytes, Complex entry, Index column)> append;
};

Encoding text_encoding(const Contents& contents);
Encoding matrix_market_encoding(const Contents& contents);
Encoding npy_encoding(const Contents& contents);
Encoding petsc_binary_encoding(const Contents& contents);

// Also lays out contents.temporary, on the one rank that has it.
Encoding hdf5_encoding(const Contents& contents);

// Throws if writing this dataset, or the default one, would destroy others in the file.
void check_hdf5_replaceable(const std::string& path, const std::string& dataset);

}  // namespace toepfun
