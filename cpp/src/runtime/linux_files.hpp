#pragma once

#include <string>
#include <utility>
#include <vector>

namespace barrier_ot::detail {

/// What /proc and the control groups, of version 1 or 2, say about this process. A file that is
/// missing sets no limit. Amounts of memory are in bytes.
class LinuxFiles {
 public:
  /// `root` stands before every path, so that a test can supply the files.
  explicit LinuxFiles(std::string root = "") : root_(std::move(root)) {}

  /// The least room on the machine and under any group of the process.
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
