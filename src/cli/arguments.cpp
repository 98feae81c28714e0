#include "cli/arguments.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

#include "cli/command.hpp"
#include "cli/option_names.hpp"
#include "core/text.hpp"
#include "io/ranks.hpp"

namespace toepfun::cli {
namespace {

constexpr std::size_t max_file_bytes = 1 << 20;
constexpr int max_file_depth = 16;
constexpr std::size_t max_settings = 10000;

using Words = std::vector<std::string>;

struct Source {
  std::string place;
  bool standing = false;
  int depth = 0;  // of -options_file
};

InputError error_at(const Source& source, const std::string& message) {
  return InputError(source.place.empty() ? message : source.place + ": " + message);
}

bool looks_like_name(const std::string& word) {
  const std::size_t dashes = word.find_first_not_of('-');
  return (dashes == 1 || dashes == 2) && is_letter(word[dashes]);
}

// Takes --time-limit=5 for -time_limit 5.
Setting to_setting(const std::string& word, const Source& source) {
  const std::size_t equals = word.find('=');
  Setting setting{lower_case(word.substr(0, equals)), std::nullopt, source.place, source.standing};
  if (equals != std::string::npos) setting.value = word.substr(equals + 1);
  if (starts_with(setting.name, "--")) {
    setting.name.erase(0, 1);
    std::replace(setting.name.begin() + 1, setting.name.end(), '-', '_');
  }
  return setting;
}

bool is_value_of(const std::string& name, const std::string& word) {
  if (!looks_like_name(word)) return name != "-prefix_pop";
  return needs_value(name) && !is_plausible_option(to_setting(word, {}).name);
}

// Splits at blanks, keeps what is quoted together, and ends at a comment.
Words split_line(const std::string& line, const Source& source) {
  const char* blanks = " \t\r\n";
  Words words;
  std::size_t at = line.find_first_not_of(blanks);
  while (at != std::string::npos && line[at] != '#') {
    std::size_t end = 0;
    if (line[at] == '"' || line[at] == '\'') {
      end = line.find(line[at], at + 1);
      if (end == std::string::npos) throw error_at(source, "a quote is not closed");
      words.push_back(line.substr(at + 1, end++ - at - 1));
    } else {
      end = line.find_first_of(" \t\r\n#", at);
      words.push_back(line.substr(at, end - at));
    }
    at = line.find_first_not_of(blanks, end);
  }
  return words;
}

// Collective. Rank 0's copy of the file; empty if it is optional and absent.
std::string read_options_file(const std::string& path, bool required) {
  std::string text;
  const std::string note = required ? note_on_hosts(MPI_COMM_WORLD) : "";
  collectively(MPI_COMM_WORLD, [&] {
    std::error_code ignored;
    if (rank_of(MPI_COMM_WORLD) != 0) return;
    if (!required && !std::filesystem::is_regular_file(path, ignored)) return;
    std::ifstream file(path, std::ios::binary);
    text.resize(max_file_bytes + 1);
    file.read(text.data(), static_cast<std::streamsize>(text.size()));
    if (!file.is_open() || file.bad()) {
      throw InputError("cannot read the options file '" + path + "': " + std::strerror(errno) +
                       note);
    }
    text.resize(file.gcount());
    if (text.size() > max_file_bytes || text.find('\0') != std::string::npos) {
      throw InputError("the options file '" + path + "' must be plain text of at most 1 MiB");
    }
  });
  broadcast(MPI_COMM_WORLD, text);
  return starts_with(text, "\xEF\xBB\xBF") ? text.substr(3) : text;
}

// Collective. Rank 0's value.
std::string environment(const char* name) {
  const char* value = std::getenv(name);
  std::string text = value ? value : "";
  broadcast(MPI_COMM_WORLD, text);
  return text;
}

Words& stored_files() {
  static Words stored;
  return stored;
}

// Every rank runs one of these on the same text, so all fail alike.
struct Reader {
  std::vector<Setting> settings;
  std::string command;
  Words prefixes;
  std::map<std::string, std::string> aliases;

  void read_file(const std::string& path, const Source& from, bool required) {
    if (from.depth == max_file_depth) throw error_at(from, "options files include each other");
    const bool marked_yaml = ends_with(path, ":yaml");
    const std::string name = marked_yaml ? path.substr(0, path.rfind(':')) : path;
    const std::string text = read_options_file(name, required);
    if (!text.empty()) stored_files().push_back(name);
    if (marked_yaml || ends_with(name, ".yaml") || ends_with(name, ".yml") ||
        ends_with(name, ".json") || starts_with(text, "---") || starts_with(text, "%YAML ")) {
      settings.push_back({"-options_string_yaml", "\n" + text, name, from.standing});
      return;
    }
    std::istringstream lines(text);
    int number = 0;
    for (std::string line; std::getline(lines, line);) {
      const Source source{format("%s, line %d", name.c_str(), ++number), from.standing,
                          from.depth + 1};
      const Words words = split_line(line, source);
      if (words.size() == 3 && lower_case(words[0]) == "alias") {
        aliases[lower_case(words[1])] = lower_case(words[2]);
      } else {
        read_words(words, source);
      }
    }
  }

  void read_words(const Words& words, const Source& source) {
    for (std::size_t i = 0; i < words.size(); ++i) {
      if (!looks_like_name(words[i])) {
        read_stray_word(words[i], source);
        continue;
      }
      Setting setting = to_setting(words[i], source);
      if (aliases.count(setting.name) != 0) setting.name = aliases[setting.name];
      if (!setting.value && i + 1 < words.size() && is_value_of(setting.name, words[i + 1])) {
        setting.value = words[++i];
      }
      add(std::move(setting), source);
    }
  }

  void read_stray_word(const std::string& word, const Source& source) {
    if (command.empty() && source.place.empty() && !word.empty()) {
      command = word;
      return;
    }
    const std::string advice = find_option("-" + word)
                                   ? "did you mean -" + word + "?"
                                   : "an option starts with a dash, and a value with spaces "
                                     "needs quotes";
    throw error_at(source, "unexpected '" + excerpt(word) + "': " + advice);
  }

  void add(Setting setting, const Source& source) {
    const std::string& name = setting.name;
    const std::string value = setting.value.value_or("");
    if (needs_value(name) && value.empty()) throw error_at(source, name + " needs a value");
    if (settings.size() == max_settings) throw error_at(source, "there are too many options");
    if (name == "-options_file") {
      read_file(value, source, true);
    } else if (name == "-options_file_yaml") {
      read_file(value + ":yaml", source, true);
    } else if (name == "-prefix_push") {
      prefixes.push_back((prefixes.empty() ? "" : prefixes.back()) + lower_case(value));
    } else if (name == "-prefix_pop") {
      if (prefixes.empty()) throw error_at(source, "-prefix_pop without -prefix_push");
      prefixes.pop_back();
    } else {
      if (!prefixes.empty()) setting.name.insert(1, prefixes.back());
      settings.push_back(std::move(setting));
    }
  }
};

// Like PETSc's database, which they fill, the settings belong to the process.
std::vector<Setting>& stored_settings() {
  static std::vector<Setting> stored;
  return stored;
}

bool skips_petscrc(const Setting& setting) {
  const std::string value = lower_case(setting.value.value_or("true"));
  return setting.name == "-skip_petscrc" && value != "0" && value != "false" && value != "no";
}

}  // namespace

std::string read_arguments(const Words& command_line) {
  Reader reader;
  const bool skip = std::any_of(command_line.begin(), command_line.end(), [](const auto& word) {
    return looks_like_name(word) && skips_petscrc(to_setting(word, {}));
  });
  if (!skip) {
    for (const std::string& path :
         Words{environment("TOEPFUN_PETSCRC"), environment("HOME") + "/.petscrc", ".petscrc",
               "petscrc"}) {
      reader.read_file(path, {"", true}, false);
    }
  }
  const Source variable{"PETSC_OPTIONS", true};
  reader.read_words(split_line(environment("PETSC_OPTIONS"), variable), variable);
  unsetenv("PETSC_OPTIONS");
  reader.read_words(command_line, {});
  stored_settings() = std::move(reader.settings);
  return reader.command;
}

const std::vector<Setting>& settings() { return stored_settings(); }

const Words& options_files() { return stored_files(); }

const Setting* find_setting(const std::string& name) {
  const auto found = std::find_if(settings().rbegin(), settings().rend(),
                                  [&](const Setting& setting) { return setting.name == name; });
  return found == settings().rend() ? nullptr : &*found;
}

bool is_standing(const std::string& name) {
  const Setting* setting = find_setting(name);
  return setting && setting->standing;
}

Words petsc_arguments() {
  // PETSc's signal handler would answer a closed pipe or a batch system's kill with a traceback.
  Words words = {"-no_signal_handler"};
  for (const Setting& setting : settings()) {
    if (&setting != find_setting(setting.name) && setting.name != "-options_string_yaml") continue;
    words.push_back(setting.name);
    if (!setting.value) continue;
    try {
      const std::string value = checked_value(setting.name, *setting.value);
      // A space in front keeps PETSc from taking the value for a name.
      words.push_back(looks_like_name(value) ? " " + value : value);
    } catch (const InputError& error) {
      throw error_at({setting.place}, error.what());
    }
  }
  words.emplace_back("-skip_petscrc");
  return words;
}

}  // namespace toepfun::cli
