\* Source Pyomo model name=ffdopt *\

min 
objective:
+34.830000000000005 ONE_VAR_CONSTANT
-2.9160000000000004 step(0_0_0)
+8.748000000000001 step(0_0_1)
-2.9160000000000004 step(0_1_0)
-2.9160000000000004 step(0_3_0)
+8.748000000000001 step(0_3_1)
-2.9160000000000004 step(0_5_0)
-2.9160000000000004 step(0_6_0)
-2.9160000000000004 step(0_7_0)
+8.748000000000001 step(0_7_1)
+20.412000000000003 step(0_7_2)
-0.6479999999999997 step(1_0_0)
+0.6479999999999997 step(1_0_2)
-0.6479999999999997 step(1_1_0)
-0.6479999999999997 step(1_2_0)
-0.6479999999999997 step(1_3_0)
+0.6479999999999997 step(1_3_2)
+1.2959999999999994 step(1_3_3)
-0.6479999999999997 step(2_0_0)
-0.6479999999999997 step(2_1_0)
+0.6479999999999997 step(2_1_2)
-0.6479999999999997 step(2_2_0)
-0.6479999999999997 step(2_3_0)
+0.6479999999999997 step(2_3_2)
+1.2959999999999994 step(2_3_3)
-0.6479999999999997 step(3_0_0)
-0.6479999999999997 step(3_1_0)
-0.6479999999999997 step(3_2_0)
+0.6479999999999997 step(3_3_1)
+1.2959999999999994 step(3_3_2)
+1.943999999999999 step(3_3_3)
-0.05400000000000005 step(4_0_0)
-0.018000000000000016 step(4_0_1)
+0.018000000000000016 step(4_0_2)
+0.05400000000000005 step(4_0_3)
-0.05400000000000005 step(4_1_0)
-0.018000000000000016 step(4_1_1)
+0.018000000000000016 step(4_1_2)
+0.05400000000000005 step(4_1_3)
-0.09000000000000008 step(5_0_0)
-0.05400000000000005 step(5_0_1)
-0.018000000000000016 step(5_0_2)
+0.018000000000000016 step(5_0_3)
-0.018000000000000016 step(5_1_0)
+0.018000000000000016 step(5_1_1)
+0.05400000000000005 step(5_1_2)
+0.09000000000000008 step(5_1_3)
-0.09000000000000008 step(6_0_0)
-0.05400000000000005 step(6_0_1)
-0.018000000000000016 step(6_0_2)
+0.018000000000000016 step(6_1_0)
+0.05400000000000005 step(6_1_1)
+0.09000000000000008 step(6_1_2)

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
= 0

c_e_entry_sum(0_0)_:
+1 count(0)
-1 entry(0_0)
= 0

c_e_entry_sum(0_1)_:
+1 count(1)
-1 entry(0_1)
= 0

c_e_entry_sum(0_3)_:
+1 count(2)
-1 entry(0_3)
= 0

c_e_entry_sum(0_5)_:
+1 count(3)
-1 entry(0_5)
= 0

c_e_entry_sum(0_6)_:
+1 count(4)
-1 entry(0_6)
= 0

c_e_entry_sum(0_7)_:
+1 count(5)
-1 entry(0_7)
= 0

c_e_entry_sum(1_0)_:
+1 count(0)
+1 count(1)
-1 entry(1_0)
= 0

c_e_entry_sum(1_1)_:
+1 count(2)
-1 entry(1_1)
= 0

c_e_entry_sum(1_2)_:
+1 count(3)
-1 entry(1_2)
= 0

c_e_entry_sum(1_3)_:
+1 count(4)
+1 count(5)
-1 entry(1_3)
= 0

c_e_entry_sum(2_0)_:
+1 count(0)
-1 entry(2_0)
= 0

c_e_entry_sum(2_1)_:
+1 count(1)
+1 count(2)
-1 entry(2_1)
= 0

c_e_entry_sum(2_2)_:
+1 count(4)
-1 entry(2_2)
= 0

c_e_entry_sum(2_3)_:
+1 count(3)
+1 count(5)
-1 entry(2_3)
= 0

c_e_entry_sum(3_0)_:
+1 count(0)
-1 entry(3_0)
= 0

c_e_entry_sum(3_1)_:
+1 count(1)
+1 count(3)
-1 entry(3_1)
= 0

c_e_entry_sum(3_2)_:
+1 count(4)
-1 entry(3_2)
= 0

c_e_entry_sum(3_3)_:
+1 count(2)
+1 count(5)
-1 entry(3_3)
= 0

c_e_entry_sum(4_0)_:
+1 count(0)
+1 count(1)
+1 count(2)
-1 entry(4_0)
= 0

c_e_entry_sum(4_1)_:
+1 count(3)
+1 count(4)
+1 count(5)
-1 entry(4_1)
= 0

c_e_entry_sum(5_0)_:
+1 count(0)
+1 count(1)
+1 count(3)
-1 entry(5_0)
= 0

c_e_entry_sum(5_1)_:
+1 count(2)
+1 count(4)
+1 count(5)
-1 entry(5_1)
= 0

c_e_entry_sum(6_0)_:
+1 count(0)
+1 count(4)
-1 entry(6_0)
= 0

c_e_entry_sum(6_1)_:
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(5)
-1 entry(6_1)
= 0

c_e_step_sum(0_0)_:
-1 step(0_0_0)
-1 step(0_0_1)
+1 entry(0_0)
= 0

c_e_step_sum(0_1)_:
-1 step(0_1_0)
+1 entry(0_1)
= 0

c_e_step_sum(0_3)_:
-1 step(0_3_0)
-1 step(0_3_1)
+1 entry(0_3)
= 0

c_e_step_sum(0_5)_:
-1 step(0_5_0)
+1 entry(0_5)
= 0

c_e_step_sum(0_6)_:
-1 step(0_6_0)
+1 entry(0_6)
= 0

c_e_step_sum(0_7)_:
-1 step(0_7_0)
-1 step(0_7_1)
-1 step(0_7_2)
+1 entry(0_7)
= 0

c_e_step_sum(1_0)_:
-1 step(1_0_0)
-1 step(1_0_1)
-1 step(1_0_2)
+1 entry(1_0)
= 0

c_e_step_sum(1_1)_:
-1 step(1_1_0)
-1 step(1_1_1)
+1 entry(1_1)
= 0

c_e_step_sum(1_2)_:
-1 step(1_2_0)
+1 entry(1_2)
= 0

c_e_step_sum(1_3)_:
-1 step(1_3_0)
-1 step(1_3_1)
-1 step(1_3_2)
-1 step(1_3_3)
+1 entry(1_3)
= 0

c_e_step_sum(2_0)_:
-1 step(2_0_0)
-1 step(2_0_1)
+1 entry(2_0)
= 0

c_e_step_sum(2_1)_:
-1 step(2_1_0)
-1 step(2_1_1)
-1 step(2_1_2)
+1 entry(2_1)
= 0

c_e_step_sum(2_2)_:
-1 step(2_2_0)
+1 entry(2_2)
= 0

c_e_step_sum(2_3)_:
-1 step(2_3_0)
-1 step(2_3_1)
-1 step(2_3_2)
-1 step(2_3_3)
+1 entry(2_3)
= 0

c_e_step_sum(3_0)_:
-1 step(3_0_0)
-1 step(3_0_1)
+1 entry(3_0)
= 0

c_e_step_sum(3_1)_:
-1 step(3_1_0)
-1 step(3_1_1)
+1 entry(3_1)
= 0

c_e_step_sum(3_2)_:
-1 step(3_2_0)
+1 entry(3_2)
= 0

c_e_step_sum(3_3)_:
-1 step(3_3_0)
-1 step(3_3_1)
-1 step(3_3_2)
-1 step(3_3_3)
+1 entry(3_3)
= 1

c_e_step_sum(4_0)_:
-1 step(4_0_0)
-1 step(4_0_1)
-1 step(4_0_2)
-1 step(4_0_3)
+1 entry(4_0)
= 1

c_e_step_sum(4_1)_:
-1 step(4_1_0)
-1 step(4_1_1)
-1 step(4_1_2)
-1 step(4_1_3)
+1 entry(4_1)
= 1

c_e_step_sum(5_0)_:
-1 step(5_0_0)
-1 step(5_0_1)
-1 step(5_0_2)
-1 step(5_0_3)
+1 entry(5_0)
= 0

c_e_step_sum(5_1)_:
-1 step(5_1_0)
-1 step(5_1_1)
-1 step(5_1_2)
-1 step(5_1_3)
+1 entry(5_1)
= 2

c_e_step_sum(6_0)_:
-1 step(6_0_0)
-1 step(6_0_1)
-1 step(6_0_2)
+1 entry(6_0)
= 0

c_e_step_sum(6_1)_:
-1 step(6_1_0)
-1 step(6_1_1)
-1 step(6_1_2)
+1 entry(6_1)
= 3

c_e_margin_sum(1)_:
+1 count(3)
+1 count(4)
+1 count(5)
-1 margin(1)
= 0

c_e_margin_sum(2)_:
+1 count(2)
+1 count(4)
+1 count(5)
-1 margin(2)
= 0

c_e_margin_sum(3)_:
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(5)
-1 margin(3)
= 0

c_e_margin_sum(4)_:
+1 count(4)
+1 count(5)
-1 margin(4)
= 0

c_e_margin_sum(5)_:
+1 count(3)
+1 count(5)
-1 margin(5)
= 0

c_e_margin_sum(6)_:
+1 count(2)
+1 count(5)
-1 margin(6)
= 0

c_e_margin_sum(7)_:
+1 count(5)
-1 margin(7)
= 0

c_e_imbalance_sum(0)_:
+1 size
-2 margin(1)
-1 imbalance(0)
= 0

c_e_imbalance_sum(1)_:
+1 size
-2 margin(2)
-1 imbalance(1)
= 0

c_e_imbalance_sum(2)_:
+1 size
-2 margin(3)
-1 imbalance(2)
= 0

c_e_imbalance_sum(3)_:
+1 size
-2 margin(1)
-2 margin(2)
+4 margin(4)
-1 imbalance(3)
= 0

c_e_imbalance_sum(4)_:
+1 size
-2 margin(1)
-2 margin(3)
+4 margin(5)
-1 imbalance(4)
= 0

c_e_imbalance_sum(5)_:
+1 size
-2 margin(2)
-2 margin(3)
+4 margin(6)
-1 imbalance(5)
= 0

c_e_imbalance_sum(6)_:
+1 size
-2 margin(1)
-2 margin(2)
-2 margin(3)
+4 margin(4)
+4 margin(5)
+4 margin(6)
-8 margin(7)
-1 imbalance(6)
= 0

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= step(0_0_0) <= 1
   0 <= step(0_0_1) <= 1
   0 <= step(0_1_0) <= 1
   0 <= step(0_3_0) <= 1
   0 <= step(0_3_1) <= 1
   0 <= step(0_5_0) <= 1
   0 <= step(0_6_0) <= 1
   0 <= step(0_7_0) <= 1
   0 <= step(0_7_1) <= 1
   0 <= step(0_7_2) <= 1
   0 <= step(1_0_0) <= 1
   0 <= step(1_0_1) <= 1
   0 <= step(1_0_2) <= 1
   0 <= step(1_1_0) <= 1
   0 <= step(1_1_1) <= 1
   0 <= step(1_2_0) <= 1
   0 <= step(1_3_0) <= 1
   0 <= step(1_3_1) <= 1
   0 <= step(1_3_2) <= 1
   0 <= step(1_3_3) <= 1
   0 <= step(2_0_0) <= 1
   0 <= step(2_0_1) <= 1
   0 <= step(2_1_0) <= 1
   0 <= step(2_1_1) <= 1
   0 <= step(2_1_2) <= 1
   0 <= step(2_2_0) <= 1
   0 <= step(2_3_0) <= 1
   0 <= step(2_3_1) <= 1
   0 <= step(2_3_2) <= 1
   0 <= step(2_3_3) <= 1
   0 <= step(3_0_0) <= 1
   0 <= step(3_0_1) <= 1
   0 <= step(3_1_0) <= 1
   0 <= step(3_1_1) <= 1
   0 <= step(3_2_0) <= 1
   0 <= step(3_3_0) <= 1
   0 <= step(3_3_1) <= 1
   0 <= step(3_3_2) <= 1
   0 <= step(3_3_3) <= 1
   0 <= step(4_0_0) <= 1
   0 <= step(4_0_1) <= 1
   0 <= step(4_0_2) <= 1
   0 <= step(4_0_3) <= 1
   0 <= step(4_1_0) <= 1
   0 <= step(4_1_1) <= 1
   0 <= step(4_1_2) <= 1
   0 <= step(4_1_3) <= 1
   0 <= step(5_0_0) <= 1
   0 <= step(5_0_1) <= 1
   0 <= step(5_0_2) <= 1
   0 <= step(5_0_3) <= 1
   0 <= step(5_1_0) <= 1
   0 <= step(5_1_1) <= 1
   0 <= step(5_1_2) <= 1
   0 <= step(5_1_3) <= 1
   0 <= step(6_0_0) <= 1
   0 <= step(6_0_1) <= 1
   0 <= step(6_0_2) <= 1
   0 <= step(6_1_0) <= 1
   0 <= step(6_1_1) <= 1
   0 <= step(6_1_2) <= 1
   6 <= size <= 6
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   0 <= entry(0_0) <= 2
   0 <= entry(0_1) <= 1
   0 <= entry(0_3) <= 2
   0 <= entry(0_5) <= 1
   0 <= entry(0_6) <= 1
   0 <= entry(0_7) <= 3
   0 <= entry(1_0) <= 3
   0 <= entry(1_1) <= 2
   0 <= entry(1_2) <= 1
   0 <= entry(1_3) <= 4
   0 <= entry(2_0) <= 2
   0 <= entry(2_1) <= 3
   0 <= entry(2_2) <= 1
   0 <= entry(2_3) <= 4
   0 <= entry(3_0) <= 2
   0 <= entry(3_1) <= 2
   0 <= entry(3_2) <= 1
   1 <= entry(3_3) <= 5
   1 <= entry(4_0) <= 5
   1 <= entry(4_1) <= 5
   0 <= entry(5_0) <= 4
   2 <= entry(5_1) <= 6
   0 <= entry(6_0) <= 3
   3 <= entry(6_1) <= 6
   0 <= margin(1) <= 5
   0 <= margin(2) <= 6
   0 <= margin(3) <= 6
   0 <= margin(4) <= 4
   0 <= margin(5) <= 4
   0 <= margin(6) <= 5
   0 <= margin(7) <= 3
   -inf <= imbalance(0) <= +inf
   -inf <= imbalance(1) <= +inf
   -inf <= imbalance(2) <= +inf
   -inf <= imbalance(3) <= +inf
   -inf <= imbalance(4) <= +inf
   -inf <= imbalance(5) <= +inf
   -inf <= imbalance(6) <= +inf
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
  entry(0_0)
  entry(0_1)
  entry(0_3)
  entry(0_5)
  entry(0_6)
  entry(0_7)
  entry(1_0)
  entry(1_1)
  entry(1_2)
  entry(1_3)
  entry(2_0)
  entry(2_1)
  entry(2_2)
  entry(2_3)
  entry(3_0)
  entry(3_1)
  entry(3_2)
  entry(3_3)
  entry(4_0)
  entry(4_1)
  entry(5_0)
  entry(5_1)
  entry(6_0)
  entry(6_1)
  margin(1)
  margin(2)
  margin(3)
  margin(4)
  margin(5)
  margin(6)
  margin(7)
end
