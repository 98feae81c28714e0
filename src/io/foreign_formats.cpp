#include "io/foreign_formats.hpp"

#include <string>
#include <vector>

#include "core/error.hpp"
#include "core/text.hpp"

namespace toepfun {
namespace {

using namespace std::string_view_literals;

struct Foreign {
  // The file starts with one of these, where _ is any byte. None may start a table's first line.
  std::vector<std::string_view> marks;
  std::string_view what;
  // Where formats share a mark: the file has one of these extensions, or this text near its start.
  std::string_view extensions = {};
  std::string_view text = {};
};

const std::vector<Foreign>& foreign_formats() {
  constexpr std::string_view zip = "PK\x03\x04", gzip = "\x1f\x8b", xz = "\xfd\x37zXZ";
  constexpr std::string_view r_data = "R data: load it in R, and save it with write.csv";
  static const std::vector<Foreign> table{
      {{"RIFF____WAVE", "RIFX____WAVE", "RF64____WAVE"},
       "WAV audio: convert it in Python with "
       "numpy.save('b.npy', scipy.io.wavfile.read('b.wav')[1])"},
      {{"fLaC\0"sv, "fLaC\x80", "OggS\0"sv, "ID3_\0"sv, "\xff\xfb", "FORM____AIF", ".snd\0"sv,
        "\0\0\0_ftyp"sv},
       "audio or video (FLAC, Ogg, MP3, AIFF, AU or MP4): make it WAV, as with ffmpeg, then use "
       "numpy.save('b.npy', scipy.io.wavfile.read('b.wav')[1])"},
      {{zip},
       "a NumPy .npz archive: unzip it, which gives a .npy file for each array",
       ".npz",
       ".npy"},
      {{zip},
       "a spreadsheet, such as .xlsx or .ods: save the sheet as .csv",
       ".xlsx .xlsm .xlsb .ods .numbers",
       "[Content_Types].xml"},
      {{zip},
       "a zip archive: unpack it first, or if it is an .npz or .xlsx, save it as .npy or .csv"},
      {{"\xd0\xcf\x11\xe0"}, "an Excel workbook: save the sheet as .csv"},
      {{gzip, xz}, r_data, ".rds .rda .rdata"},
      {{"RDX_\nX\n\0"sv, "X\n\0\0\0"sv}, r_data},
      {{gzip}, "compressed with gzip: unpack it first, with gunzip"},
      {{"BZh_1AY&SY"}, "compressed with bzip2: unpack it first, with bunzip2"},
      {{xz}, "compressed with xz: unpack it first, with unxz"},
      {{"\x28\xb5\x2f\xfd"}, "compressed with zstd: unpack it first, with unzstd"},
      {{"7z\xbc\xaf", "Rar!\x1a\x07"}, "a 7z or RAR archive: unpack it first"},
      {{"MATLAB 5.0 MAT"},
       "a MAT-file older than version 7.3: in MATLAB, use save -v7.3 or writematrix"},
      {{"Octave-1-L\0"sv, "Octave-1-B"}, "binary Octave data: use save -ascii -double"},
      {{"PAR1\x15"}, "Parquet: convert it with pandas.read_parquet(...).to_csv('b.csv')"},
      {{"ARROW1\0"sv},
       "Arrow or Feather: convert it with pandas.read_feather(...).to_csv('b.csv')"},
      {{"\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05"},
       "a Python pickle: save the array with numpy.save, or the table with to_csv"},
      {{"CDF\x01", "CDF\x02", "CDF\x05"},
       "classic NetCDF: make it HDF5 with nccopy -k nc4, and name the variable as FILE:/NAME"},
      {{"SIMPLE  =                    T"},
       "FITS: convert it with numpy.save('b.npy', astropy.io.fits.getdata(...))"},
      {{"SQLite format 3\0"sv}, "an SQLite database: export a query with sqlite3 -csv -header"},
      {{"<stata_dta>", "$FL2@(#)", "$FL3@(#)"}, "Stata or SPSS data: export it as .csv"},
      {{"\x89PNG", "\xff\xd8\xff", "II*\0"sv, "MM\0*"sv},
       "a picture: load its pixels in Python, and save them with numpy.save"},
      {{"%PDF-"}, "a PDF document: copy its numbers into a text file"},
  };
  return table;
}

bool starts_with_mark(std::string_view start, std::string_view mark) {
  const auto fits = [](char wanted, char byte) { return wanted == '_' || wanted == byte; };
  return start.size() >= mark.size() && std::equal(mark.begin(), mark.end(), start.begin(), fits);
}

}  // namespace

void refuse_foreign_format(std::string_view start, std::string_view extension) {
  for (const Foreign& foreign : foreign_formats()) {
    const bool fits = foreign.extensions.empty() || is_listed(extension, foreign.extensions) ||
                      (!foreign.text.empty() && start.find(foreign.text) != npos);
    for (const std::string_view mark : foreign.marks) {
      if (fits && starts_with_mark(start, mark))
        throw InputError("the file is " + std::string(foreign.what));
    }
  }
}

}  // namespace toepfun
