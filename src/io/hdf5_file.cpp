#include "io/hdf5_file.hpp"

#include "core/text.hpp"

namespace toepfun::hdf5 {

InputError last_fault() {
  std::string detail;
  const auto keep = [](unsigned depth, const H5E_error2_t* error, void* text) -> herr_t {
    if (depth == 0 && error->desc) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep, &detail);
  if (starts_with(detail, "truncated file")) return InputError("the file is truncated");
  return InputError("HDF5 failed: " + detail.substr(0, detail.find('\n')));
}

Id file_access() {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  Id access(H5Pcreate(H5P_FILE_ACCESS));
  checked(H5Pset_fapl_sec2(access));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  checked(H5Pset_file_locking(access, false, true));  // many cluster file systems have no locks
#endif
  return access;
}

Id open_file(const std::string& path) {
  const Id access = file_access();
  if (H5Fis_hdf5(path.c_str()) == 0) throw InputError("this is not an HDF5 file");
  return Id(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
}

std::vector<std::string> contents_of(hid_t file, bool only_numbers) {
  std::vector<std::pair<std::string, bool>> links;
  const auto note = [](hid_t, const char* name, const H5L_info_t* link, void* list) -> herr_t {
    static_cast<decltype(links)*>(list)->emplace_back(name, link->type == H5L_TYPE_HARD);
    return 0;
  };
  checked(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, note, &links));
  std::vector<std::string> names;
  for (const auto& [name, hard] : links) {
    bool wanted = !only_numbers;
    if (hard) {
      const Id object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
      wanted = H5Iget_type(object) == H5I_DATASET &&
               (!only_numbers || H5Tget_class(Id(H5Dget_type(object))) != H5T_STRING);
    }
    if (wanted) names.push_back("/" + name);
  }
  return names;
}

std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t shown = 8;
  std::string list;
  for (std::size_t i = 0; i < std::min(names.size(), shown); ++i) {
    list += (i > 0 ? ", " : "") + in_quotes(names[i]);
  }
  return names.empty() ? "none" : list + (names.size() > shown ? " and more" : "");
}

std::string sole_dataset(hid_t file, const std::string& path) {
  const std::vector<std::string> names = contents_of(file, true);
  if (names.empty()) throw InputError("the file holds no dataset of numbers");
  if (names.size() == 1) return names.front();
  throw InputError("the file has several datasets (" + listed(names) + "): name one, as in " +
                   path + ":" + names.front());
}

Id open_dataset(hid_t file, const std::string& name) {
  bool external = false;
  const auto refuse = [](const char*, const char*, const char*, const char*, unsigned*, hid_t,
                         void* flag) -> herr_t {
    *static_cast<bool*>(flag) = true;
    return -1;
  };
  const Id access(H5Pcreate(H5P_DATASET_ACCESS));
  checked(H5Pset_elink_cb(access, refuse, &external));
  // A compressed chunk that the cache cannot hold is unpacked again for each batch.
  checked(H5Pset_chunk_cache(access, 10007, std::size_t{64} << 20, 1));
  const hid_t id = H5Dopen2(file, name.c_str(), access);
  if (id < 0 && !external) {
    throw InputError("there is no dataset " + in_quotes(name) + ": the file has " +
                     listed(contents_of(file, true)));
  }
  if (!external) {
    Id dataset(id);
    const Id creation(H5Dget_create_plist(dataset));
    for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
      const H5Z_filter_t filter =
          H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, 0, nullptr, nullptr);
      if (H5Zfilter_avail(filter) > 0) continue;
      throw InputError("the dataset is compressed with filter " + std::to_string(filter) +
                       ", which this HDF5 lacks: save it with gzip or without compression");
    }
    if (H5Pget_external_count(creation) == 0 && H5Pget_layout(creation) != H5D_VIRTUAL)
      return dataset;
  }
  throw InputError("the dataset " + in_quotes(name) +
                   " refers to other files, which are not opened: name the file with the data");
}

}  // namespace toepfun::hdf5
