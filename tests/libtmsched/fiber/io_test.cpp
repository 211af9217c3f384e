// SPDX-License-Identifier: MIT
// Sleeping, reading and writing: through io_uring, and where its set-up fails in each way.

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

#include "tests/libtmsched/fiber/io_support.hpp"
#include "tests/support/scratch_directory.hpp"

namespace tmsched::testing {
namespace {

using std::chrono::milliseconds;

// As a container's filter does.
void deny_io_uring(int error) {
  sock_filter program[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | static_cast<unsigned>(error)),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const sock_fprog filter{std::size(program), program};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

// The parameter is the error that io_uring_setup gives, or 0.
class Io : public ::testing::TestWithParam<int> {
  void SetUp() override {
    if (GetParam() != 0) return deny_io_uring(GetParam());
    if (machine_denies_io_uring()) {
      GTEST_SKIP() << "this machine denies io_uring: " << strerror(errno);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Fibers, Io, ::testing::Values(0, EPERM, ENOSYS, ENOMEM),
                         [](const auto& info) {
                           return std::string(info.param != 0 ? strerrorname_np(info.param)
                                                              : "Ring");
                         });

TEST_P(Io, SleepersLeaveTheWorkerToOthers) {
  use_workers("1");
  int asleep = 0;
  luts::run(200, [&] {  // more than a ring has entries
    ++asleep;
    do {
      const nanos start = now();
      luts::sleep_for(milliseconds(2));
      EXPECT_GE(now() - start, 2 * millisecond);
    } while (asleep < 200);
    if (luts::id() == 0) {
      EXPECT_EQ(open_rings(), GetParam() == 0 ? 1 : 0);
    }
  });
  EXPECT_EQ(open_rings(), 0);
}

// On one worker either would wait for the other for good, if it blocked the thread.
TEST_P(Io, AWriteLargerThanThePipeMeetsItsReader) {
  use_workers("1");
  std::vector<char> sent(1 << 20);
  for (size_t index = 0; index < sent.size(); ++index) sent[index] = static_cast<char>(index % 251);
  for (const int flags : {0, O_NONBLOCK}) {
    const pipe_ends pipe(flags);
    std::vector<char> received(sent.size());
    luts::run(2, [&] {
      if (luts::id() == 1) {
        EXPECT_EQ(luts::write(pipe.in, sent.data(), sent.size()), sent.size());
      }
      for (size_t got = 0; luts::id() == 0 && got < sent.size();) {
        got += luts::read(pipe.out, &received[got], sent.size() - got);
      }
    });
    EXPECT_TRUE(received == sent);
  }
}

TEST_P(Io, ManyReadersOfOneSocketGetOneByteEach) {
  use_workers("2");
  int ends[2];
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
  std::atomic<int> sum{0};
  luts::run(41, [&] {
    char byte = 0;
    if (luts::id() != 0) {
      EXPECT_EQ(luts::read(ends[0], &byte, 1), 1U);
      sum += byte;
      return;
    }
    for (byte = 1; byte <= 40; ++byte) luts::write(ends[1], &byte, 1);
  });
  EXPECT_EQ(sum, 40 * 41 / 2);
}

TEST_P(Io, FilesHaveOffsetsAPositionAndAnEnd) {
  const scratch_directory scratch;
  const int file = open(scratch.write("file", "0123456789").c_str(), O_RDWR);
  luts::run(1, [&] {
    char text[16] = {};
    EXPECT_EQ(luts::read(file, text, 2), 2U);
    EXPECT_EQ(luts::write(file, "ab", 2), 2U);
    EXPECT_EQ(luts::write(file, "XYZ", 3, 9), 3U);
    EXPECT_EQ(luts::read(file, text, 15, 7), 5U);
    EXPECT_STREQ(text, "78XYZ");
    EXPECT_EQ(luts::read(file, text, 15), 8U);
    EXPECT_EQ(luts::read(file, text, 15), 0U);
    EXPECT_EQ(luts::write(file, text, 0), 0U);
  });
  EXPECT_EQ(scratch.read("file"), "01ab45678XYZ");
}

// Each record is a distinct number. Half of the fibers go through a duplicate of the descriptor.
TEST_P(Io, FibersThatShareAPositionWriteAndReadEachRecordOnce) {
  use_workers("2");
  constexpr unsigned fibers = 40, records_each = 50;
  const scratch_directory scratch;
  const int file = open(scratch.write("file", "").c_str(), O_RDWR);
  const int descriptors[] = {file, dup(file)};
  std::vector<uint64_t> expected(size_t{fibers} * records_each);
  std::iota(expected.begin(), expected.end(), 1);
  std::vector<uint64_t> found(expected.size());
  luts::run(fibers, [&] {
    const auto id = static_cast<size_t>(luts::id());
    for (size_t index = id; index < expected.size(); index += fibers) {
      luts::write(descriptors[id % 2], &expected[index], sizeof expected[0]);
    }
    if (luts::barrier_wait()) {
      EXPECT_EQ(lseek(file, 0, SEEK_CUR), static_cast<off_t>(expected.size() * sizeof expected[0]));
      lseek(file, 0, SEEK_SET);
    }
    luts::barrier_wait();
    for (size_t index = id; index < found.size(); index += fibers) {
      luts::read(descriptors[id % 2], &found[index], sizeof found[0]);
    }
  });
  std::ranges::sort(found);
  EXPECT_TRUE(found == expected);
}

// How many records `text` starts with, each of which is one letter, `length` times over.
size_t whole_records(const std::string& text, size_t length) {
  size_t records = 0;
  for (size_t at = 0; at < text.size(); at += length, ++records) {
    if (text.compare(at, length, std::string(length, text[at])) != 0) break;
  }
  return records;
}

TEST_P(Io, AppendedRecordsStayWhole) {
  use_workers("2");
  constexpr size_t length = 5000;  // each crosses a page boundary
  const scratch_directory scratch;
  const std::string path = scratch.write("file", "");
  const int descriptors[] = {open(path.c_str(), O_WRONLY | O_APPEND),
                             open(path.c_str(), O_WRONLY | O_APPEND)};
  luts::run(20, [&] {
    const std::string record(length, static_cast<char>('a' + luts::id()));
    for (int round = 0; round < 10; ++round) {
      luts::write(descriptors[luts::id() % 2], record.data(), length);
    }
  });
  EXPECT_EQ(whole_records(scratch.read("file"), length), 200U);
  EXPECT_EQ(lseek(descriptors[0], 0, SEEK_CUR) % length, 0U);
}

// More is written than either holds, so the writers have to wait for the reader.
TEST_P(Io, RecordsStayWholeInAPipeAndOnATerminal) {
  use_workers("2");
  constexpr size_t length = 3000, records = 100;
  const pipe_ends pipe;
  const int master = posix_openpt(O_RDWR | O_NOCTTY);
  std::vector<std::pair<int, int>> channels{{pipe.in, pipe.out}};
  if (unlockpt(master) == 0)
    channels.emplace_back(open(ptsname(master), O_RDWR | O_NOCTTY), master);
  for (const std::pair<int, int>& ends : channels) {
    std::string received(length * records, '\0');
    luts::run(21, [&] {
      const std::string record(length, static_cast<char>('a' + luts::id()));
      for (size_t round = 0; luts::id() != 0 && round < records / 20; ++round) {
        luts::write(ends.first, record.data(), length);
      }
      for (size_t got = 0; luts::id() == 0 && got < received.size();) {
        got += luts::read(ends.second, &received[got], received.size() - got);
      }
    });
    EXPECT_EQ(whole_records(received, length), records);
  }
}

// A second call for the rest would raise SIGXFSZ.
TEST_P(Io, AWriteUpToTheFileSizeLimitIsShort) {
  const scratch_directory scratch;
  const int file = open(scratch.write("file", "").c_str(), O_WRONLY);
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small{4, usual.rlim_max};
  ssize_t written = 0;
  setrlimit(RLIMIT_FSIZE, &small);
  luts::run(1, [&] { written = tmsched_luts_write(file, "0123456789", 10, -1); });
  setrlimit(RLIMIT_FSIZE, &usual);
  EXPECT_EQ(written, 4);
}

TEST_P(Io, WritersOfOneFileShareOneHelperThread) {
  use_workers("2");
  const scratch_directory scratch;
  const int file = open(scratch.write("file", "").c_str(), O_WRONLY);
  int helpers = 0;
  luts::run(200, [&] {
    luts::write(file, "x", 1);
    if (!luts::barrier_wait()) return;
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      std::string name;
      std::ifstream(task.path() / "comm") >> name;
      if (name == "tmsched-io") ++helpers;
    }
  });
  EXPECT_EQ(helpers, 1);
  EXPECT_EQ(scratch.read("file").size(), 200U);
}

TEST_P(Io, ErrorsComeBackByValueAfterAMigration) {
  use_workers("2");
  signal(SIGPIPE, SIG_IGN);
  pipe_ends pipe;
  close(std::exchange(pipe.out, -1));
  const int directory = open("/", O_RDONLY);
  luts::run(4, [&] {
    char byte = 0;
    for (int core = 0; core < 6; ++core) {
      this_context().move_to(core);
      EXPECT_EQ(tmsched_luts_read(-1, &byte, 1, -1), -EBADF);
      EXPECT_EQ(tmsched_luts_read(directory, &byte, 1, -1), -EISDIR);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, -1), -EPIPE);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, 0), -ESPIPE);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, -2), -EINVAL);
    }
  });
}

TEST_P(Io, AWorkerThatWaitsForIoWakesForAFiberAndForATimer) {
  use_workers("2");
  const pipe_ends pipe;
  luts::run(2, [&] {
    char byte = 0;
    this_context().move_to(0);
    if (luts::id() == 0) {
      EXPECT_EQ(luts::read(pipe.out, &byte, 1), 1U);
      return;
    }
    // A worker that is not woken still looks once a second, so this many would time out.
    for (int round = 0; round < 400; ++round) {
      this_context().move_to(1);
      usleep(500);
      this_context().move_to(0);
      this_context().park(now() + millisecond);
    }
    luts::write(pipe.in, &byte, 1);
  });
}

TEST(IoOnAThread, Blocks) {
  const pipe_ends pipe(O_NONBLOCK);
  std::thread writer([&] {
    luts::sleep_for(milliseconds(5));
    luts::write(pipe.in, "x", 1);
  });
  char byte = 0;
  EXPECT_EQ(luts::read(pipe.out, &byte, 1), 1U);
  EXPECT_EQ(byte, 'x');
  writer.join();
  EXPECT_THROW(luts::read(-1, &byte, 1), std::system_error);
}

}  // namespace
}  // namespace tmsched::testing
