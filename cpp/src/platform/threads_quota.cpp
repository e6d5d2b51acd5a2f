// Reads a container's CPU quota from Linux's control groups, of either version. Other systems lack
// these files, and so have no quota.
#include <algorithm>
#include <cstddef>
#include <fstream>
#include <sstream>
#include <string>

#include "platform/threads.hpp"

namespace fdikit::host {
namespace {

// One line of /proc/self/mountinfo.
struct Mount {
  std::string group;  // the one that is seen at `folder`
  std::string folder;
  std::string type;
  std::string options;
};

// The kernel writes a space, a tab, a newline or a backslash as a backslash and three octal digits.
std::string unescaped(std::string path) {
  for (std::size_t at = path.find('\\'); at != std::string::npos && at + 3 < path.size();
       at = path.find('\\', at + 1)) {
    const int code = (path[at + 1] - '0') * 64 + (path[at + 2] - '0') * 8 + (path[at + 3] - '0');
    path.replace(at, 4, 1, static_cast<char>(code));
  }
  return path;
}

Mount parsed_mount(const std::string& line) {
  std::istringstream words(line);
  Mount mount;
  std::string skipped;
  words >> skipped >> skipped >> skipped >> mount.group >> mount.folder;
  while (words >> skipped && skipped != "-") {
  }
  words >> mount.type >> skipped >> mount.options;
  mount.group = mount.group == "/" ? "" : unescaped(mount.group);
  mount.folder = unescaped(mount.folder);
  return mount;
}

bool lists_cpu(const std::string& names) {
  return ("," + names + ",").find(",cpu,") != std::string::npos;
}

// This process's group, with a slash at its end. Empty if it is in none of that version.
std::string own_group(const std::string& root, bool unified) {
  std::ifstream lines(root + "/proc/self/cgroup");
  std::string number;
  std::string controllers;
  std::string group;
  while (std::getline(lines, number, ':') && std::getline(lines, controllers, ':') &&
         std::getline(lines, group)) {
    if (unified ? controllers.empty() : lists_cpu(controllers)) {
      return group == "/" ? group : group + "/";
    }
  }
  return "";
}

// No quota is written as "max" or −1.
std::size_t quota_of(const std::string& folder, bool unified) {
  long long quota = 0;
  long long period = 0;
  if (unified) {
    std::ifstream(folder + "cpu.max") >> quota >> period;
  } else {
    std::ifstream(folder + "cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? static_cast<std::size_t>((quota - 1) / period + 1) : 0;
}

}  // namespace

std::size_t cpu_quota(const std::string& root) {
  std::size_t tightest = 0;
  std::ifstream lines(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(lines, line);) {
    const Mount mount = parsed_mount(line);
    const bool unified = mount.type == "cgroup2";
    if (!unified && !(mount.type == "cgroup" && lists_cpu(mount.options))) {
      continue;
    }
    // A container may see only a part of the tree, and that need not hold this process.
    const std::string group = own_group(root, unified);
    if (group.rfind(mount.group + "/", 0) != 0 || group.find("/../") != std::string::npos) {
      continue;
    }
    const std::string path = group.substr(mount.group.size());
    const std::string top = root + mount.folder;
    for (std::size_t end = 0; end != std::string::npos; end = path.find('/', end + 1)) {
      const std::size_t quota = quota_of(top + path.substr(0, end + 1), unified);
      tightest =
          tightest == 0 || quota == 0 ? std::max(tightest, quota) : std::min(tightest, quota);
    }
  }
  return tightest;
}

}  // namespace fdikit::host
