# SPDX-License-Identifier: MIT
# Nothing here belongs to the project's build: ./run builds it against an installed tmsched.
