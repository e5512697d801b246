#include "runtime/linux_files.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <locale>
#include <optional>
#include <sstream>

namespace barrier_ot::detail {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;

/// Reads the numbers after the word `key` in a file, or at its start if there is no key. It stops
/// at the first word that is not a number.
std::vector<double> read_numbers(const std::string& path, const std::string& key = "") {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  for (std::string word; word != key && file >> word;) {
  }
  std::vector<double> numbers;
  for (long long number = 0; file >> number;) numbers.push_back(static_cast<double>(number));
  return numbers;
}

std::optional<double> read_number(const std::string& path, const std::string& key = "") {
  const std::vector<double> numbers = read_numbers(path, key);
  return numbers.empty() ? std::nullopt : std::optional(numbers.front());
}

bool lists(const std::string& comma_separated, const std::string& item) {
  return ("," + comma_separated + ",").find("," + item + ",") != std::string::npos;
}

/// The table of mounts writes a blank or a backslash in a path as a backslash and three octal
/// digits. The result has no final slash, so that it can be extended.
std::string mounted_path(const std::string& field) {
  std::string path;
  for (std::size_t i = 0; i < field.size(); ++i) {
    if (field[i] == '\\' && i + 3 < field.size()) {
      path += static_cast<char>(std::stoi(field.substr(i + 1, 3), nullptr, 8));
      i += 3;
    } else {
      path += field[i];
    }
  }
  return path == "/" ? "" : path;
}

struct Membership {
  std::optional<std::string> version_1;
  std::optional<std::string> version_2;
};

/// Each line is "id:controllers:path", with no controllers in version 2. A path may hold colons.
Membership read_membership(const std::string& path, const std::string& controller) {
  Membership found;
  std::ifstream file(path);
  for (std::string id, controllers, group; std::getline(file, id, ':') &&
                                           std::getline(file, controllers, ':') &&
                                           std::getline(file, group);) {
    if (controllers.empty()) found.version_2 = group;
    if (lists(controllers, controller)) found.version_1 = group;
  }
  return found;
}

/// The page cache does not count as used, since the kernel frees it on demand. It cannot free
/// shared memory, which includes the files of a tmpfs.
double room_in_group(const std::string& folder) {
  const auto used = [&](const char* key) {
    return read_number(folder + "/memory.stat", key).value_or(0);
  };
  if (const auto limit = read_number(folder + "/memory.max"))
    return *limit - used("anon") - used("shmem");
  if (const auto limit = read_number(folder + "/memory.limit_in_bytes"))
    return *limit - used("total_rss") - used("total_shmem");
  return no_limit;
}

/// A group without a quota has "max" in version 2, and -1 in version 1.
double quota_of_group(const std::string& folder) {
  if (const auto share = read_numbers(folder + "/cpu.max"); share.size() == 2)
    return share[0] / share[1];
  const double quota = read_number(folder + "/cpu.cfs_quota_us").value_or(-1);
  return quota > 0 ? quota / read_number(folder + "/cpu.cfs_period_us").value_or(0) : no_limit;
}

}  // namespace

std::vector<std::string> LinuxFiles::groups(const std::string& controller) const {
  const Membership member = read_membership(root_ + "/proc/self/cgroup", controller);
  std::vector<std::string> folders;
  std::ifstream mounts(root_ + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    // A line is "id parent device top place options... - type source options".
    const auto dash = line.find(" - cgroup");
    if (dash == std::string::npos) continue;
    std::string skipped, top, place, type, options;
    std::istringstream(line) >> skipped >> skipped >> skipped >> top >> place;
    std::istringstream(line.substr(dash)) >> skipped >> type >> skipped >> options;
    const auto& group = type == "cgroup2" ? member.version_2 : member.version_1;
    if (!group || (type != "cgroup2" && !lists(options, controller))) continue;

    // A container often mounts only its own part of the tree, from `top` down.
    top = mounted_path(top);
    place = root_ + mounted_path(place);
    folders.push_back(place);
    if (!group->starts_with(top + "/")) continue;
    for (std::string below = group->substr(top.size()); below.size() > 1;
         below.erase(below.rfind('/')))
      folders.push_back(place + below);
  }
  return folders;
}

double LinuxFiles::free_memory() const {
  double room = kibibyte * read_number(root_ + "/proc/meminfo", "MemAvailable:").value_or(no_limit);
  for (const std::string& folder : groups("memory")) room = std::min(room, room_in_group(folder));
  return room;
}

double LinuxFiles::cpu_quota() const {
  double cores = no_limit;
  for (const std::string& folder : groups("cpu")) cores = std::min(cores, quota_of_group(folder));
  return cores;
}

double LinuxFiles::own_memory(const std::string& counter) const {
  return kibibyte * read_number(root_ + "/proc/self/status", counter).value_or(0);
}

}  // namespace barrier_ot::detail
