// PETSc's binary files: Vecs one after another, or one dense Mat. All is big-endian. The class id
// shows how wide integers are; only the length of the file shows whether scalars are complex.
#include <petscmat.h>

#include <filesystem>
#include <fstream>

#include "core/text.hpp"
#include "io/raw_array.hpp"

namespace toepfun {
namespace {

constexpr Element single_scalar{Element::Kind::real, 4, true};
constexpr Element real_scalar{Element::Kind::real, 8, true};
constexpr Element complex_scalar{Element::Kind::complex, 16, true};

class Integers {
 public:
  Integers(const BinaryInput& input, Index width) : input_(input), width_(width) {}

  Index width() const { return width_; }

  // The i-th from `offset` on.
  Index at(Index i, Index offset = 0) const {
    const std::string bytes = read_bytes(input_, offset + i * width_, width_);
    if (static_cast<Index>(bytes.size()) < width_) {
      throw InputError("the file ends within its header: it is truncated");
    }
    return load_signed(bytes.data(), width_, true);
  }

  // Whether a class id stands here. Real data followed by another object may have the same length
  // as complex data. The test is safe, since a double that starts with a class id is below 1e-307.
  bool object_at(Index offset) const {
    const Index id = at(0, offset);
    return id >= PETSC_SMALLEST_CLASSID && id < PETSC_SMALLEST_CLASSID + 32;
  }

 private:
  const BinaryInput& input_;
  Index width_;
};

InputError wrong_length(const BinaryInput& input, const std::string& claim) {
  return InputError("the header claims " + claim + ", which " + std::to_string(input.size) +
                    " bytes fit as neither real nor complex doubles: the file is truncated, holds "
                    "other objects too, or is not in double precision");
}

// VecView adds a line to the .info file for each Vec.
void check_info(const std::string& path, Index count) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return;
  std::ifstream info(path);
  Index listed = 0;
  for (std::string word; info >> word;) listed += ends_with(word, "vecload_block_size") ? 1 : 0;
  if (listed <= count) return;
  throw InputError(
      "it holds " + counted(count, "Vec") + ", but " + path + " lists " + std::to_string(listed) +
      ": it is truncated, or else that file is left from an earlier one and can be deleted");
}

Array open_vecs(const BinaryInput& input, const Integers& integers) {
  const Index n = integers.at(1);
  const Index header = 2 * integers.width();
  if (n <= 0) throw InputError("the file holds no numbers");
  for (const Element& scalar : {single_scalar, real_scalar, complex_scalar}) {
    if (n > input.size / scalar.bytes) continue;
    const Index stride = header + n * scalar.bytes;
    if (input.size % stride != 0) continue;
    if (scalar.kind == Element::Kind::complex && integers.object_at(header + 8 * n)) break;
    const Index count = input.size / stride;
    bool fits = true;
    for (Index j = 1; fits && j < std::min(count, max_columns + 1); ++j) {
      fits = integers.at(0, j * stride) == VEC_FILE_CLASSID && integers.at(1, j * stride) == n;
    }
    if (!fits) continue;
    if (scalar.bytes == single_scalar.bytes) {
      throw InputError(
          "it has 4 bytes for each entry, so it is truncated or in single precision: save it in "
          "double precision, or as .npy");
    }
    check_info(input.path + ".info", count);
    Array array =
        open_raw_array(input, {scalar, header, count == 1 ? Extents{n} : Extents{n, count}, true,
                               count == 1 ? 0 : header});
    array.vectors = count;
    return array;
  }
  throw wrong_length(input, "a Vec of " + std::to_string(n) + " entries");
}

// Unless asked for its native format, MatView writes a dense Mat as a sparse one with every entry:
// the length of each row and the column of each entry come before the values.
Array open_mat(const BinaryInput& input, const Integers& integers) {
  const Index rows = integers.at(1), columns = integers.at(2), stored = integers.at(3);
  if (rows <= 0 || columns <= 0) throw InputError("the file holds no numbers");
  const bool native = stored == MATRIX_BINARY_FORMAT_DENSE;
  if (!native && (stored % columns != 0 || stored / columns != rows)) {
    throw InputError("the file holds a sparse Mat: save a Vec or a dense Mat");
  }
  if (rows <= input.size / real_scalar.bytes / columns) {
    const Index count = rows * columns;
    const Index offset = (4 + (native ? 0 : rows + count)) * integers.width();
    for (const Element& scalar : {real_scalar, complex_scalar}) {
      if ((input.size - offset) % scalar.bytes != 0) continue;
      if ((input.size - offset) / scalar.bytes != count) continue;
      if (scalar.kind == Element::Kind::complex && integers.object_at(offset + 8 * count)) break;
      return open_raw_array(input, {scalar, offset, {rows, columns}});
    }
  }
  throw wrong_length(input, "a Mat of " + std::to_string(rows) + " x " + std::to_string(columns));
}

}  // namespace

Array open_petsc_binary(const BinaryInput& input) {
  for (const Index width : {4, 8}) {
    if (input.size < width) break;
    const Integers integers(input, width);
    if (integers.at(0) == VEC_FILE_CLASSID) return open_vecs(input, integers);
    if (integers.at(0) == MAT_FILE_CLASSID) return open_mat(input, integers);
  }
  throw InputError(
      "this is not a PETSc binary file with a Vec or a Mat: raw numbers with no header "
      "cannot be read, so save them as .npy");
}

Encoding petsc_binary_encoding(const Contents& contents) {
  Encoding encoding = raw_encoding(contents.real, true);
  encoding.by_columns = true;
  append_unsigned(encoding.column_header, VEC_FILE_CLASSID, sizeof(PetscInt), true);
  append_unsigned(encoding.column_header, contents.rows, sizeof(PetscInt), true);
  return encoding;
}

}  // namespace toepfun
