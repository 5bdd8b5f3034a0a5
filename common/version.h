#pragma once

#define AEROSTAT_VERSION "0.1.0"
