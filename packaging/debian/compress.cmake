# SPDX-License-Identifier: MIT
# CPack runs this on the staged files. Debian wants manual pages and changelogs compressed.
file(GLOB_RECURSE files ${CPACK_TEMPORARY_DIRECTORY}/*)
list(FILTER files INCLUDE REGEX "/usr/share/(man/man./[^/]+\\.[1-9]|doc/[^/]+/(changelog|NEWS))$")
execute_process(COMMAND gzip -9n ${files} COMMAND_ERROR_IS_FATAL ANY)
