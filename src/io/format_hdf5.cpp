// HDF5 datasets as h5py, MATLAB, NetCDF-4 and PETSc write them.
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <memory>
#include <numeric>
#include <vector>

#include "core/text.hpp"
#include "io/descriptor.hpp"
#include "io/hdf5_file.hpp"
#include "io/raw_array.hpp"

namespace toepfun {
namespace {

using namespace hdf5;

bool has_flag(hid_t dataset, const char* name) {
  if (H5Aexists(dataset, name) <= 0) return false;
  const Id attribute(H5Aopen(dataset, name, H5P_DEFAULT));
  int flag = 1;  // the earliest PETSc has text here, and only when true
  if (H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))) == 1) {
    H5Aread(attribute, H5T_NATIVE_INT, &flag);
  }
  return flag != 0;
}

Id pair_type(hid_t part, const std::string& real, const std::string& imaginary) {
  Id type(H5Tcreate(H5T_COMPOUND, sizeof(Complex)));
  checked(H5Tinsert(type, real.c_str(), 0, part));
  checked(H5Tinsert(type, imaginary.c_str(), sizeof(double), part));
  return type;
}

// The type in memory: one double, or a compound of two. h5py's booleans are an enumeration.
Id memory_type(hid_t dataset) {
  const Id stored(H5Dget_type(dataset));
  const H5T_class_t kind = H5Tget_class(stored);
  if (kind == H5T_FLOAT || kind == H5T_INTEGER || kind == H5T_ENUM)
    return Id(H5Tcopy(H5T_NATIVE_DOUBLE));
  if (kind == H5T_COMPOUND && H5Tget_nmembers(stored) == 2) {
    std::string real, imaginary;
    for (const unsigned i : {0U, 1U}) {
      const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(stored, i),
                                                          H5free_memory);
      if (name && is_listed(lower_case(name.get()), "r re real")) real = name.get();
      if (name && is_listed(lower_case(name.get()), "i im imag imaginary")) imaginary = name.get();
    }
    if (!real.empty() && !imaginary.empty()) return pair_type(H5T_NATIVE_DOUBLE, real, imaginary);
  }
  throw InputError("the dataset holds neither real numbers nor pairs named r and i");
}

// PETSc stores real and imaginary parts along a further, last axis, which `box` does not include.
void read_box(hid_t dataset, hid_t type, const std::vector<hsize_t>& extents, bool pairs,
              const ArrayBox& box, Complex* entries) {
  const Id in_file(H5Dget_space(dataset));
  std::vector<hsize_t> start(extents.size()), counts = extents;
  const bool parts_axis = pairs && H5Tget_class(type) != H5T_COMPOUND;
  for (std::size_t l = 0; l + (parts_axis ? 1 : 0) < extents.size(); ++l) {
    start[l] = box.start[l];
    counts[l] = box.count[l];
  }
  if (!extents.empty()) {
    checked(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, counts.data(),
                                nullptr));
  }
  const Id in_memory(H5Screate_simple(static_cast<int>(counts.size()), counts.data(), nullptr));
  std::vector<double> reals(pairs ? 0 : volume(box.count));
  void* target = pairs ? static_cast<void*>(entries) : reals.data();
  checked(H5Dread(dataset, type, in_memory, in_file, H5P_DEFAULT, target));
  std::copy(reals.begin(), reals.end(), entries);
}

// MATLAB stores its axes in reverse. PETSc stores the time step first, and each step is a vector.
void set_axes(Array& array, hid_t dataset, const Extents& stored, bool from_petsc) {
  array.order.resize(stored.size());
  std::iota(array.order.begin(), array.order.end(), 0);
  const bool steps = has_flag(dataset, "timestepping");
  if (H5Aexists(dataset, "MATLAB_class") > 0) {
    std::reverse(array.order.begin(), array.order.end());
  } else if (steps) {
    std::rotate(array.order.begin(), array.order.end() - 1, array.order.end());
  }
  if (steps || from_petsc) array.vectors = steps && stored[0] < volume(stored) ? stored[0] : 1;
  array.axes.resize(stored.size());
  for (std::size_t l = 0; l < stored.size(); ++l) array.axes[array.order[l]] = stored[l];
}

// Empty if the attribute is absent.
std::vector<double> attribute_values(hid_t dataset, const std::string& name) {
  if (H5Aexists(dataset, name.c_str()) <= 0) return {};
  const Id attribute(H5Aopen(dataset, name.c_str(), H5P_DEFAULT));
  std::vector<double> values(checked(H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute)))));
  if (!values.empty() && H5Aread(attribute, H5T_NATIVE_DOUBLE, values.data()) < 0)
    throw InputError("the dataset's attribute " + name + " is not a number");
  return values;
}

// NetCDF marks unsigned integers in a signed type by the text "true".
bool is_marked_unsigned(hid_t dataset) {
  if (H5Aexists(dataset, "_Unsigned") <= 0) return false;
  const Id attribute(H5Aopen(dataset, "_Unsigned", H5P_DEFAULT)), type(H5Aget_type(attribute));
  if (H5Tis_variable_str(type) != 0)
    throw InputError("the dataset's attribute _Unsigned is not plain text");
  std::string text(H5Aget_storage_size(attribute), '\0');
  checked(H5Aread(attribute, type, text.data()));
  return starts_with(lower_case(text), "true");
}

// By the CF conventions, a stored x is a gap if it is one of the marks, and else scale x + offset.
std::function<Complex(Complex)> unpacking(hid_t file, hid_t dataset) {
  const Id type(H5Dget_type(dataset)), creation(H5Dget_create_plist(dataset));
  const std::size_t bytes = H5Tget_size(type);
  std::vector<double> marks = attribute_values(dataset, "_FillValue");
  // Without that attribute, NetCDF fills what was never written with a default, except for one-byte
  // types.
  H5D_fill_value_t fill = H5D_FILL_VALUE_UNDEFINED;
  checked(H5Pfill_value_defined(creation, &fill));
  if (marks.empty() && fill == H5D_FILL_VALUE_USER_DEFINED && bytes > 1 &&
      H5Aexists(file, "_NCProperties") > 0)
    checked(H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, &marks.emplace_back()));
  for (const double mark : attribute_values(dataset, "missing_value")) {
    marks.push_back(H5Tget_class(type) == H5T_FLOAT && bytes == 4 ? static_cast<float>(mark)
                                                                  : mark);
  }
  const bool wraps = H5Tget_class(type) == H5T_INTEGER && is_marked_unsigned(dataset);
  return [=, scale = attribute_values(dataset, "scale_factor"),
          offset = attribute_values(dataset, "add_offset")](Complex stored) {
    double x = stored.real();
    if (std::find(marks.begin(), marks.end(), x) != marks.end()) return gap_value;
    if (wraps && x < 0) x += std::ldexp(1, 8 * static_cast<int>(bytes));
    if (!scale.empty()) x *= scale[0];
    return offset.empty() ? x : x + offset[0];
  };
}

Array array_of(hid_t file, const Id& dataset) {
  const Id type = memory_type(dataset), space(H5Dget_space(dataset));
  std::vector<hsize_t> extents(checked(H5Sget_simple_extent_ndims(space)));
  checked(H5Sget_simple_extent_dims(space, extents.data(), nullptr));
  if (H5Sget_simple_extent_npoints(space) <= 0) throw InputError("the dataset holds no numbers");
  double entries = 1;
  for (const hsize_t extent : extents) entries *= static_cast<double>(extent);
  if (entries > 1e18) throw InputError("the dataset claims more entries than any memory holds");
  const bool compound = H5Tget_class(type) == H5T_COMPOUND;
  const bool petsc_complex = !compound && has_flag(dataset, "complex");
  if (petsc_complex && (extents.empty() || extents.back() != 2)) {
    throw InputError("the dataset is marked as complex, but its last dimension is not 2");
  }
  const Extents stored(extents.begin(), extents.end() - (petsc_complex ? 1 : 0));
  Array array;
  set_axes(array, dataset, stored.empty() ? Extents{1} : stored, petsc_complex);
  const bool pairs = compound || petsc_complex;
  array.read = [=, unpack = pairs ? nullptr : unpacking(file, dataset)](const ArrayBox& box,
                                                                        Complex* values) {
    read_box(dataset, type, extents, pairs, box, values);
    if (unpack) std::transform(values, values + volume(box.count), values, unpack);
  };
  return array;
}

std::string name_to_write(const std::string& dataset) {
  return dataset.empty() ? "/x" : dataset.front() == '/' ? dataset : "/" + dataset;
}

// Creates the file with its dataset, and returns the byte offset at which the entries start.
Index create_file(const Contents& contents) {
  const Id file(H5Fcreate(contents.temporary.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, file_access()));
  const std::vector<hsize_t> extents(contents.axes.begin(), contents.axes.end());
  const Id space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  const Id type = contents.real ? Id(H5Tcopy(H5T_IEEE_F64LE)) : pair_type(H5T_IEEE_F64LE, "r", "i");
  const Id links(H5Pcreate(H5P_LINK_CREATE));
  checked(H5Pset_create_intermediate_group(links, 1));
  const Id creation(H5Pcreate(H5P_DATASET_CREATE));
  checked(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  checked(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  checked(H5Pset_obj_track_times(creation, false));
  const Id dataset(H5Dcreate2(file, name_to_write(contents.dataset).c_str(), type, space, links,
                              creation, H5P_DEFAULT));
  checked(H5Fflush(file, H5F_SCOPE_LOCAL));
  return checked(static_cast<Index>(H5Dget_offset(dataset)));
}

}  // namespace

Array open_hdf5(const BinaryInput& input) {
  const Id file = open_file(input.path);
  return array_of(file, open_dataset(file, input.dataset.empty() ? sole_dataset(file, input.path)
                                                                 : input.dataset));
}

// HDF5 lays out the file, and the ranks then fill in the entries as for any other format.
Encoding hdf5_encoding(const Contents& contents) {
  Encoding encoding = raw_encoding(contents.real, false);
  if (contents.temporary.empty()) return encoding;

  // HDF5 cannot recover from a failure to close a file, so first check that there is room.
  constexpr Index header_room = 1 << 16;
  const Descriptor raw = Descriptor::open(contents.temporary, O_RDWR);
  raw.write(std::string(header_room, '\0'));
  const Index entry_room = contents.rows * contents.columns * encoding.entry_bytes;
  if (ftruncate(raw.number(), header_room + entry_room) != 0) throw system_fault(errno);

  const Index offset = create_file(contents);
  encoding.header.resize(offset);
  raw.read_at(0, offset, encoding.header.data());
  return encoding;
}

void check_hdf5_replaceable(const std::string& path, const std::string& dataset) {
  const Id access = file_access();
  if (!dataset.empty() && dataset.find_first_not_of("/.") == npos)
    throw InputError(in_quotes(dataset) + " is no name for a dataset");
  if (H5Fis_hdf5(path.c_str()) <= 0) return;
  std::vector<std::string> others = contents_of(open_file(path), false);
  others.erase(std::remove(others.begin(), others.end(), name_to_write(dataset)), others.end());
  if (others.empty()) return;
  throw InputError("an output replaces the whole file, which would destroy " + listed(others) +
                   ": name a new file");
}

}  // namespace toepfun
