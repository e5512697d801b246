// The readers of Linux's files, on samples in the formats that the kernel documents.
#include <filesystem>
#include <fstream>
#include <random>
#include <string>

#include "harness.hpp"
#include "runtime/linux_files.hpp"

namespace barrier_ot::testing {
namespace {

class SampleFiles {
 public:
  SampleFiles(const std::string& cgroup, const std::string& mountinfo) {
    write("/proc/meminfo", "MemTotal:  16000 kB\nMemFree:  100 kB\nMemAvailable:  8000 kB\n");
    write("/proc/self/cgroup", cgroup);
    write("/proc/self/mountinfo", "22 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n" + mountinfo);
  }
  ~SampleFiles() {
    std::error_code ignored;
    std::filesystem::remove_all(root_, ignored);
  }
  SampleFiles(const SampleFiles&) = delete;
  SampleFiles& operator=(const SampleFiles&) = delete;

  void write(const std::string& path, const std::string& text) const {
    std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
    std::ofstream(root_ + path) << text;
  }
  [[nodiscard]] detail::LinuxFiles read() const { return detail::LinuxFiles(root_); }

 private:
  std::string root_ = detail::message(std::filesystem::temp_directory_path().string(),
                                      "/barrier-ot-", std::random_device()());
};

constexpr const char* unified_mount =
    "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

const Test no_files_test("missing files, and groups without limits, limit nothing", [] {
  const SampleFiles files("0::/job\n", unified_mount);
  files.write("/sys/fs/cgroup/job/memory.max", "max\n");
  files.write("/sys/fs/cgroup/job/cpu.max", "max 100000\n");
  files.write("/proc/self/status", "Name:\tpython\nVmSize:\t  300 kB\nVmData:\t  20 kB\n");
  expect_near(files.read().free_memory(), 8000 * 1024, 0);
  expect(std::isinf(files.read().cpu_quota()));
  expect_near(files.read().own_memory("VmData:"), 20 * 1024, 0);
  const detail::LinuxFiles none("no such folder");
  expect(std::isinf(none.free_memory()) && std::isinf(none.cpu_quota()));
});

const Test version_2_test("the tightest ancestor counts, with its shared memory", [] {
  const SampleFiles files("0::/pod/job\n", unified_mount);
  files.write("/sys/fs/cgroup/pod/memory.max", "9000\n");
  files.write("/sys/fs/cgroup/pod/memory.stat", "anon 1000\nfile 7000\nshmem 3000\nshmem_thp 0\n");
  files.write("/sys/fs/cgroup/pod/cpu.max", "250000 100000\n");
  files.write("/sys/fs/cgroup/pod/job/memory.max", "8000\n");
  files.write("/sys/fs/cgroup/pod/job/memory.stat", "anon 1000\nfile 10\nshmem 0\n");
  files.write("/sys/fs/cgroup/pod/job/cpu.max", "400000 100000\n");
  expect_near(files.read().free_memory(), 5000, 0);
  expect_near(files.read().cpu_quota(), 2.5, 0);
});

const Test version_1_test("version 1 is read where a container has mounted its own part", [] {
  const SampleFiles files(
      "5:cpuset:/other\n4:cpu,cpuacct:/docker/a b/job\n3:memory:/docker/a b/job\n0::/\n",
      "31 22 0:27 /docker/a\\040b /groups/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
      "32 22 0:28 /docker/a\\040b /groups/memory ro - cgroup cgroup rw,memory\n");
  files.write("/groups/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  files.write("/groups/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  files.write("/groups/cpu,cpuacct/job/cpu.cfs_quota_us", "100000\n");
  files.write("/groups/cpu,cpuacct/job/cpu.cfs_period_us", "50000\n");
  files.write("/groups/memory/memory.limit_in_bytes", "9000\n");
  files.write("/groups/memory/memory.stat", "rss 1\nshmem 1\ntotal_rss 2000\ntotal_shmem 500\n");
  files.write("/groups/memory/job/memory.limit_in_bytes", "9223372036854771712\n");
  expect_near(files.read().free_memory(), 6500, 0);
  expect_near(files.read().cpu_quota(), 2, 0);
});

#ifndef _WIN32  // Its file names cannot hold a colon.
const Test colon_test("a group's path may hold colons, as containerd's do", [] {
  const std::string group = "/system.slice/kubepods-pod1.slice:cri-containerd:4f2a";
  const SampleFiles files("0::" + group + "\n", unified_mount);
  files.write("/sys/fs/cgroup" + group + "/memory.max", "4096\n");
  files.write("/sys/fs/cgroup" + group + "/cpu.max", "50000 100000\n");
  expect_near(files.read().free_memory(), 4096, 0);
  expect_near(files.read().cpu_quota(), 0.5, 0);
});
#endif

}  // namespace
}  // namespace barrier_ot::testing
