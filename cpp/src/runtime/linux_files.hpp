// Reads the limits of this process from /proc and from the control groups, of version 1 or 2. A
// missing file sets no limit. Amounts of memory are in bytes.
#pragma once

#include <string>
#include <utility>
#include <vector>

namespace barrier_ot::detail {

class LinuxFiles {
 public:
  /// `root` is put before every path, so that a test can supply the files.
  explicit LinuxFiles(std::string root = "") : root_(std::move(root)) {}

  /// The least free memory on the machine and in any control group of the process.
  [[nodiscard]] double free_memory() const;
  /// The least CPU time that any group allows, in cores.
  [[nodiscard]] double cpu_quota() const;
  /// A counter of /proc/self/status, such as "VmSize:", or 0.
  [[nodiscard]] double own_memory(const std::string& counter) const;

 private:
  /// The folders of the process's groups for this controller, and those of their ancestors.
  [[nodiscard]] std::vector<std::string> groups(const std::string& controller) const;

  std::string root_;
};

}  // namespace barrier_ot::detail
