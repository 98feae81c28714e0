// Arrays of several axes. Each entry holds its place in C order, so any mix-up shows.
#include <numeric>

#include "core/shape.hpp"
#include "io/distribute.hpp"
#include "io/files.hpp"
#include "io/hdf5_file.hpp"

namespace toepfun {
namespace {

using Shapes = InFolder;

// The places of an array's entries, in Fortran's order.
std::vector<double> in_fortran_order(const Extents& axes) {
  std::vector<double> places(volume(axes));
  for (std::size_t stored = 0; stored < places.size(); ++stored) {
    Index rest = static_cast<Index>(stored), place = 0;
    for (const Index extent : axes) {
      place = place * extent + rest % extent;
      rest /= extent;
    }
    places[stored] = static_cast<double>(place);
  }
  return places;
}

std::string fortran_npy(const Extents& axes) {
  std::string shape;
  for (const Index extent : axes) shape += std::to_string(extent) + ",";
  std::string bytes = npy_header("<f8", "(" + shape + ")", "True");
  const Encoding encoding = raw_encoding(true, false);
  for (const double place : in_fortran_order(axes)) encoding.append(bytes, place, 0);
  return bytes;
}

void write_as_matlab(const char* name, const Extents& axes) {
  using hdf5::Id;
  const Id file(H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, hdf5::file_access()));
  const std::vector<hsize_t> extents(axes.rbegin(), axes.rend());
  const Id space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  const Id set(H5Dcreate2(file, "b", H5T_IEEE_F32BE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  H5Dwrite(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, in_fortran_order(axes).data());
  const Id mark(H5Acreate2(set, "MATLAB_class", H5T_NATIVE_INT, Id(H5Screate(H5S_SCALAR)),
                           H5P_DEFAULT, H5P_DEFAULT));
}

Values places_in(Index entries, Index vectors) {
  Values values(vectors);
  for (Index place = 0; place < entries; ++place) values[place % vectors].emplace_back(place);
  return values;
}

// Rank 0 gets no rows, unless it is alone, and the others' rows end within a line.
void expect_places(const std::string& name, const Extents& axes, Index vectors) {
  const StoredArray array = open_array(PETSC_COMM_WORLD, name);
  ASSERT_EQ(array.axes, axes) << name;
  const int rank = rank_of(PETSC_COMM_WORLD), ranks = size_of(PETSC_COMM_WORLD);
  const Index rows = volume(axes) / vectors;
  const Index mine = ranks == 1  ? rows
                     : rank == 0 ? 0
                                 : even_share(rows, rank - 1, ranks - 1).size();
  const std::vector<Handle<Vec>> read = array.read({vectors, static_cast<PetscInt>(mine)});
  EXPECT_EQ(ReadEntries(read.back()).size(), mine);
  EXPECT_TRUE(gathered(read) == places_in(volume(axes), vectors)) << name << ", " << to_text(axes);
}

TEST_F(Shapes, TheyAreKeptInAnyOrderOfStorageAndAnyLayout) {
  const std::vector<Extents> cases = {
      {5, 3}, {1, 7, 2}, {3, 1, 5, 2}, {3, 5, 7, 3, 2}, {3, batch_entries / 4 + 1, 2}};
  for (const Extents& axes : cases) {
    const Extents sides(axes.begin(), axes.end() - 1);
    write_values("c.npy", places_in(volume(axes), axes.back()), true, sides);
    write_values("c.h5", places_in(volume(axes), axes.back()), false, sides);
    create("fortran.npy", fortran_npy(axes));
    on_root([&] { write_as_matlab("matlab.h5", axes); });
    for (const char* name : {"c.npy", "c.h5", "fortran.npy", "matlab.h5"}) {
      expect_places(name, axes, 1);
      expect_places(name, axes, axes.back());
    }
  }
}

TEST_F(Shapes, RankZeroReadsAFortranArrayForTheOthers) {
  const Extents axes = {7, 5, batch_entries / 16 + 1};
  create("b.npy", fortran_npy(axes));
  hide_from_other_ranks();
  expect_places("b.npy", axes, 1);
}

TEST_F(Shapes, ATableCanBeOneVectorRowByRow) {
  expect_places(create("b.csv", "0,1,2,3,4\n5,6,7,8,9\n10,11,12,13,14\n"), {3, 5}, 1);
  expect_places(
      create("b.mtx", "%%MatrixMarket matrix array real general\n2 3\n0\n3\n1\n4\n2\n5\n"), {2, 3},
      1);
}

TEST_F(Shapes, ANumberPicksAlongTheLastAxis) {
  const StoredArray array =
      open_array(PETSC_COMM_WORLD, create("b.npy", fortran_npy({2, 3, 4})) + ":2");
  EXPECT_EQ(array.axes, (Extents{2, 3}));
  EXPECT_EQ(gathered(array.read({})), (Values{{1, 5, 9, 13, 17, 21}}));
}

TEST_F(Shapes, PetscVecsOfLengthOneStaySeveral) {
  write_values("b.petsc", {{1}, {2}, {3}}, true);
  EXPECT_EQ(read_values("b.petsc"), (Values{{1}, {2}, {3}}));
}

TEST(Boxes, TheyTileAnyRangeOfPlaces) {
  const Extents axes = {3, 1, 4, 5};
  for (Index first = 0; first < volume(axes); ++first) {
    for (Index end = first + 1; end <= volume(axes); ++end) {
      std::vector<Index> seen, expected(end - first);
      std::iota(expected.begin(), expected.end(), first);
      int boxes = 0;
      for (Index at = first; at < end; at = seen.back() + 1, ++boxes) {
        for_each_row(box_from(axes, at, end - at), strides_of(axes), axes.size(),
                     [&](Index place) { seen.push_back(place); });
      }
      ASSERT_EQ(seen, expected);
      ASSERT_LE(boxes, 5);
    }
  }
}

}  // namespace
}  // namespace toepfun
