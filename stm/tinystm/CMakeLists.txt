# SPDX-License-Identifier: MIT
# The library names that programs written for TinySTM and for STAMP link, in lib/tmsched.

set(directory ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/tmsched)
file(MAKE_DIRECTORY ${directory})

# STAMP's front end is all in its header, so its library is libtmsched under another name.
file(CREATE_LINK ../libtmsched.so ${directory}/libtl2.so SYMBOLIC)
